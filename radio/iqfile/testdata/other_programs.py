"""Stores want.cf32 as other programs do, under theirs/, and reads our files under ours/."""
import glob
import os
import subprocess
import tarfile
import warnings
import zipfile

import numpy as np
import pmt
import scipy.io
import scipy.io.wavfile
from gnuradio import blocks, gr

y = np.fromfile("want.cf32", np.complex64)
pairs = y.view("f4").reshape(-1, 2)
shorts = (pairs * 32768).astype("i2")

warnings.simplefilter("error")
assert np.array_equal(np.load("ours/cf32.npy"), y) and np.load("ours/cf32.npy").dtype == np.complex64
assert np.array_equal(np.load("ours/cf64_be.npy"), y)
assert np.array_equal(np.load("ours/cs16.npy"), shorts)
assert np.array_equal(np.load("ours/cu8.npy"), pairs * 128 + 128)
for name, want in ("ours/cf32.wav", pairs), ("ours/cs16.wav", shorts):
    rate, got = scipy.io.wavfile.read(name)
    assert rate == 2_000_000 and np.array_equal(got, want)
    sox = subprocess.run(["sox", name, "-t", "f32", "-"], check=True, capture_output=True)
    assert np.array_equal(np.frombuffer(sox.stdout, np.complex64), y) and not sox.stderr, sox.stderr

os.chdir("theirs")
arrays = {
    "single": y, "double": y.astype(complex), "column": y[:, None], "columns": pairs, "rows": pairs.T.copy(),
    "short-columns": shorts, "long-rows": (pairs.T * 2.0**63).astype("i8"), "bytes": (pairs * 128 + 128).astype("u1"),
}
for name, array in arrays.items():
    np.save(name, array)
    scipy.io.savemat(name + ".mat", {"fs": 2e6, "note": "text", "iq": array, "gain": 1j, "t": np.arange(9.0)})
    scipy.io.savemat(name + "-v7.mat", {"settings": {"a": 1}, "samples": array}, do_compression=True)
np.save("big-endian", y.astype(">c16"))
np.save("fortran", np.asfortranarray(pairs))
np.save("record", shorts.view([("re", "i2"), ("im", "i2")]))
for version in 2, 3:
    with open(f"version{version}.npy", "wb") as file:
        np.lib.format.write_array(file, y, (version, 0))

scipy.io.wavfile.write("scipy-2M.wav", 2_000_000, pairs)
for name, options in ("24", "-b 24"), ("double", "-e float -b 64"):
    subprocess.run(f"sox -D -t f32 -c 2 -r 2000000 ../want.cf32 {options} sox-{name}-2M.wav".split(), check=True)

# As the sigmf package does, these put the samples before the metadata.
members = sorted(glob.glob("../ours/*.sigmf-*"))
for compression in "gz", "xz", "bz2":
    with tarfile.open("2M.sigmf." + compression, "w:" + compression) as archive:
        for path in members:
            archive.add(path, "x/" + os.path.basename(path))
with zipfile.ZipFile("2M.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
    for path in members:
        archive.write(path, "x/" + os.path.basename(path))
with tarfile.open("urh.coco", "w:bz2") as archive:
    archive.add("../want.cf32", "tmp/tmpfile")

tags = [gr.python_to_tag((at, pmt.intern("rx_freq"), pmt.from_double(915e6 + at), pmt.PMT_F)) for at in (0, 777)]
for kind, detached in ("inline", False), ("detached", True):
    for name, source, size, number, is_complex in (
        ("floats-2M.cfile", blocks.vector_source_c(y.tolist(), False, 1, tags), 8, blocks.GR_FILE_FLOAT, True),
        ("shorts-2M.dat", blocks.vector_source_s(shorts.ravel().tolist(), False, 2), 4, blocks.GR_FILE_SHORT, False),
    ):
        graph = gr.top_block()
        extra = pmt.dict_add(pmt.make_dict(), pmt.intern("antenna"), pmt.intern("RX2"))
        sink = blocks.file_meta_sink(size, f"{kind}-{name}", 2e6, 1, number, is_complex, 5000, extra, detached)
        graph.connect(source, sink)
        graph.run()
        sink.close()
