"""Loops from twr's transmitter to its receiver, through each kind of ZeroMQ block,
and a steady source for the PUB Sink.

Runs until standard input closes. The argument is a prefix for the addresses.
"""
import sys

from gnuradio import blocks, gr, zeromq

prefix = sys.argv[1]
size = gr.sizeof_gr_complex
top = gr.top_block()
chains = [
    [zeromq.pull_source(size, 1, prefix + "push-tx"),
     blocks.multiply_const_cc(1j),
     zeromq.push_sink(size, 1, prefix + "push-rx")],
    [zeromq.sub_source(size, 1, prefix + "sub-tx", key="up"),
     blocks.multiply_const_cc(1j),
     blocks.throttle(size, 500e3),
     zeromq.push_sink(size, 1, prefix + "sub-rx")],
    [blocks.vector_source_c([1 + 2j], repeat=True),
     blocks.throttle(size, 500e3),
     zeromq.pub_sink(size, 1, prefix + "pub-rx", key="down")],
    [zeromq.req_source(size, 1, prefix + "req-tx"),
     blocks.multiply_const_cc(1j),
     blocks.throttle(size, 500e3),
     zeromq.push_sink(size, 1, prefix + "req-rx")],
    [zeromq.pull_source(size, 1, prefix + "tags-tx"),
     zeromq.push_sink(size, 1, prefix + "tags-rx", pass_tags=True)],
]
for chain in chains:
    top.connect(*chain)
top.start()
sys.stdin.read()
top.stop()
