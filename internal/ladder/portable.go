package ladder

import "math"

const (
	// leastNoise is the noise that a cell is taken to have at least, over its
	// power. It keeps the weights within the precision of a float32.
	leastNoise = 1e-5
	// leastWeight pulls the estimate of an erased value to the centre.
	leastWeight = 1e-3
	// Below faintWeight a belief fades to zero, so that the small errors of
	// softMin and roughLog cannot make a word out of silence.
	faintWeight = 1.0 / 256
	// impossible is the cost of a value outside the alphabet.
	impossible = 1e12
	// largestMatched is far above any true signal. A cell beyond it is erased.
	largestMatched = 1e9
)

// observeGo matches y to the mean of the two gains. Their difference adds
// (hA−hB)/2·(xA−xB) to y, whose power is |hA−hB|²/2.
func observeGo(out *observations, y, hA, hB *cellArray, noiseVar, spacing float32) {
	for i, v := range y {
		sum, difference := hA[i]+hB[i], hA[i]-hB[i]
		re, im := real(sum)/2, imag(sum)/2
		power := re*re + im*im
		noise := noiseVar + leastNoise*power + (real(difference)*real(difference)+imag(difference)*imag(difference))/2
		scale := spacing / noise
		inPhase, quadrature := -(real(v)*re+imag(v)*im)*scale, -(imag(v)*re-real(v)*im)*scale
		weight := power * scale * spacing
		if !(abs(inPhase)+abs(quadrature)+weight < largestMatched) {
			inPhase, quadrature, weight = 0, 0, 0
		}
		out.matched[2*i], out.matched[2*i+1] = inPhase, quadrature
		out.weight[2*i], out.weight[2*i+1] = weight, weight
	}
}

// demapGo sets the beliefs in one bit from the four nearest values that have the
// decided lower bits. The other planes of decided must be zero.
func demapGo(out *beliefs, in *observations, decided *[maxAxisBits]plane, values *alphabet) {
	step, centre := values.step, values.centre
	for column := range columns {
		beliefs := out[column*columnStride+groupLanes:][:lanes+groupLanes]
		for lane := range lanes {
			matched, weight := in.matched[column*lanes+lane], in.weight[column*lanes+lane]
			lowest := float32(decided[0][column].bit(lane)+2*decided[1][column].bit(lane)+4*decided[2][column].bit(lane)) - centre
			nearest := floor((matched/(weight+leastWeight) - lowest) / step)
			first := max(min(nearest-1, floor((centre-lowest)/step)-3), 0)
			var costs [4]float32
			for i := range costs {
				t := lowest + (first+float32(i))*step
				costs[i] = impossible
				if ways := min(values.peak, centre+1-abs(t)); ways > 0 {
					costs[i] = t*(weight*t-2*matched) - roughLog(ways)
				}
			}
			belief := nat * min(weight/faintWeight, 1) * (softMin(costs[1], costs[3]) - softMin(costs[0], costs[2]))
			belief = max(min(belief, maxChannel), -maxChannel)
			beliefs[lane] = int16(floor(belief+0.5)) * (1 - int16(first)&1*2)
		}
		copy(beliefs[lanes:], beliefs)
	}
}

// hardenGo decides each bit. It reports whether a whole column has no beliefs,
// as in silence, which would otherwise pass for the word of zeros.
func hardenGo(bits *plane, in *beliefs) (undecided bool) {
	for column := range bits {
		var signs block
		var known int16
		for _, belief := range in[column*columnStride+groupLanes:][:lanes] {
			signs, known = signs.shiftedIn(uint64(uint16(belief)>>15)), known|belief
		}
		bits[column], undecided = signs, undecided || known == 0
	}
	return undecided
}

// updateRowGo updates one block row by the approximate-min* rule: a check's
// least certain bit is told what all the others imply, and every other bit what
// all of them imply. inputs is scratch space, as long as a check's degree.
func updateRowGo(all *beliefs, edges []edge, messages, inputs []laneGroup, syndrome *block) {
	for group := range groups {
		var least, others, whole, signs laneGroup
		for i := range groupLanes {
			least[i], others[i], signs[i] = maxMessage, maxMessage, -int16(syndrome.bit(group*groupLanes+i))
		}
		for j := range inputs {
			beliefs, message, input := (*laneGroup)(all[edges[j].at:]), &messages[j], &inputs[j]
			for i := range groupLanes {
				input[i] = beliefs[i] - message[i]
				size := max(input[i], -input[i])
				signs[i] ^= input[i]
				least[i], others[i] = min(least[i], size), combine(others[i], max(least[i], size))
			}
		}
		for i := range groupLanes {
			whole[i] = combine(others[i], least[i])
		}
		for j := range inputs {
			beliefs, message, input := (*laneGroup)(all[edges[j].at:]), &messages[j], &inputs[j]
			for i := range groupLanes {
				size, ifLeast := whole[i], others[i]
				if max(input[i], -input[i]) == least[i] {
					size = ifLeast
				}
				negative := (signs[i] ^ input[i]) >> 15
				next := size ^ negative - negative
				// A column may occur twice in a row, so the change is added.
				beliefs[i] += next - message[i]
				message[i] = next
			}
			*(*laneGroup)(all[edges[j].mirror:]) = *beliefs
		}
		edges, messages = edges[len(inputs):], messages[len(inputs):]
	}
}

// combine returns the certainty of the sum of two bits whose certainties are a and b.
func combine(a, b int16) int16 {
	low, high := int32(min(a, b)), int32(max(a, b))
	near, far := max(knee-(high-low), 0), max(knee-(high+low), 0)
	return int16(max(low-(near*near-far*far)>>10, 0))
}

// softMin is −ln(exp(−a)+exp(−b)).
func softMin(a, b float32) float32 {
	near := max(float32(knee)/nat-abs(a-b), 0)
	return min(a, b) - near*near/16
}

// roughLog is ln(x) plus a constant, exact at powers of two and linear between them.
func roughLog(x float32) float32 {
	return float32(int32(math.Float32bits(x))) * (math.Ln2 / (1 << 23))
}

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

func floor(x float32) float32 { return float32(math.Floor(float64(x))) }
