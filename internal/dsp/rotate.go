package dsp

import "math"

const (
	rotateLanes = 16
	// rotateSpan is how many samples a float32 phasor runs before it is set
	// afresh from float64.
	rotateSpan = 32 * rotateLanes
)

// Phasor returns exp(j·radians).
func Phasor(radians float64) complex64 { return complex64(phasor(radians)) }

func phasor(radians float64) complex128 {
	sin, cos := math.Sincos(radians)
	return complex(cos, sin)
}

// Rotate sets dst[n] to (src[n]-offset)·gain·exp(j·n·radiansPerSample), within
// 1e-5 at any length.
func Rotate(dst, src []complex64, offset, gain complex64, radiansPerSample float64) {
	src = src[:len(dst):len(src)]
	if radiansPerSample == 0 && offset == 0 {
		Scale(dst, src, gain)
		return
	}
	var lanes [rotateLanes]complex64
	lanes[0] = 1
	turn := phasor(radiansPerSample)
	for known := 1; known < rotateLanes; known *= 2 {
		for i := range known {
			lanes[known+i] = mul(lanes[i], complex64(turn))
		}
		turn *= turn
	}
	perLanes := complex64(turn)
	for span := rotateLanes; span < rotateSpan; span *= 2 {
		turn *= turn
	}
	start := complex128(gain)
	for at := 0; at < len(dst); at += rotateSpan {
		end := min(at+rotateSpan, len(dst))
		rotateKernel(dst[at:end], src[at:end], &lanes, offset, complex64(start), perLanes)
		start *= turn
	}
}

func rotateGo(dst, src []complex64, lanes *[rotateLanes]complex64, offset, gain, perLanes complex64) {
	for at := 0; at < len(dst); at += rotateLanes {
		for i, v := range src[at:min(at+rotateLanes, len(dst))] {
			dst[at+i] = mul(v-offset, mul(lanes[i], gain))
		}
		gain = mul(gain, perLanes)
	}
}

// Oscillator shifts a stream in frequency, carrying its phase from call to call.
// Both fields may be changed between calls.
type Oscillator struct {
	PhaseRadians     float64
	RadiansPerSample float64
}

// Mix sets dst to src times gain times the oscillator's next samples.
func (o *Oscillator) Mix(dst, src []complex64, gain complex64) {
	Rotate(dst, src, 0, mul(gain, Phasor(o.PhaseRadians)), o.RadiansPerSample)
	o.Skip(int64(len(dst)))
}

// Skip advances the phase by a number of samples.
func (o *Oscillator) Skip(samples int64) {
	o.PhaseRadians = math.Remainder(o.PhaseRadians+float64(samples)*o.RadiansPerSample, 2*math.Pi)
}
