package acquire

import (
	"math/cmplx"

	"twrelay/internal/dsp"
)

// conditioning is what is done to received samples before the FFT.
type conditioning struct {
	dc complex64
	// image is the share of the samples' conjugate that IQ imbalance has added.
	image complex64
	// Gain brings the samples to about unit size, whatever the input's scale.
	Gain float64
	// radiansPerSample is the carrier offset to remove.
	radiansPerSample float64
}

// apply conditions src, which starts the given number of samples after the
// point where the removed carrier has phase zero.
func (c conditioning) apply(dst, src []complex64, after int, scale float64) {
	gain := complex(float32(c.Gain*scale), 0)
	c.mix(dst, src, after, gain, -gain*c.image)
}

// mirror is apply for the conjugate of src, which is what IQ imbalance adds.
func (c conditioning) mirror(dst, src []complex64, after int) {
	c.mix(dst, src, after, 0, complex(float32(c.Gain), 0))
}

func (c conditioning) mix(dst, src []complex64, after int, direct, mirrored complex64) {
	dsp.Distort(dst, src, direct, mirrored, -direct*c.dc-mirrored*complex(real(c.dc), -imag(c.dc)))
	if c.radiansPerSample != 0 {
		dsp.Rotate(dst, dst, 0, dsp.Phasor(-c.radiansPerSample*float64(after)), -c.radiansPerSample)
	}
}

// unitGain returns the gain that brings the largest sample to one. It fails for
// silence and for samples that are not finite.
func unitGain(samples []complex64) (float64, bool) {
	top := float64(dsp.MaxAbs(samples))
	return 1 / top, top > 1e-35 && top < 1e35
}

// dcAverage is the mean of the latest slots' means. One slot is not enough,
// because a data carrier may lie on DC and bias its mean.
type dcAverage struct {
	value complex64
	slots int
}

// with returns the average after one more slot. A real step restarts it. The
// samples' variance is taken from as many as fit in scratch.
func (a dcAverage) with(samples, scratch []complex64, gain float64) dcAverage {
	const maxSlots, stepSignificance = 16, 10
	count, scale := float64(len(samples)), complex(float32(gain), 0)
	mean := dsp.Sum(samples) / complex(float32(count), 0)
	dsp.Distort(scratch, samples, scale, 0, -mean*scale)
	if !(float64(dsp.Power((mean-a.value)*scale)) < stepSignificance*float64(dsp.Energy(scratch))/float64(len(scratch))/count) {
		a.slots = 0
	}
	a.slots = min(a.slots+1, maxSlots)
	a.value += (mean - a.value) / complex(float32(a.slots), 0)
	if value := complex128(a.value); cmplx.IsNaN(value) || cmplx.IsInf(value) {
		return dcAverage{}
	}
	return a
}
