package ldpc

import "testing"

// girth returns the length of the shortest cycle in the Tanner graph.
func girth(m Matrix) int {
	neighbours := make([][]int, m.N+len(m.Rows))
	for i, row := range m.Rows {
		for _, e := range row {
			neighbours[e.Col] = append(neighbours[e.Col], m.N+i)
			neighbours[m.N+i] = append(neighbours[m.N+i], e.Col)
		}
	}
	shortest := len(neighbours) + 1
	for root := range m.N {
		depth, parent := make([]int, len(neighbours)), make([]int, len(neighbours))
		depth[root] = 1
		for queue := []int{root}; len(queue) > 0; queue = queue[1:] {
			u := queue[0]
			for _, v := range neighbours[u] {
				if depth[v] == 0 {
					depth[v], parent[v] = depth[u]+1, u
					queue = append(queue, v)
				} else if v != parent[u] {
					shortest = min(shortest, depth[u]+depth[v]-1)
				}
			}
		}
	}
	return shortest
}

func TestDefault(t *testing.T) {
	pair := Default()
	m := pair.A.Matrix()
	if pair.A.N() != 504 || pair.A.K() != 252 || pair.A.DataBytes() != 63 {
		t.Errorf("got N=%d K=%d, want 504 and 252", pair.A.N(), pair.A.K())
	}
	weights := make([]int, m.N)
	for i, row := range m.Rows {
		if len(row) != 6 {
			t.Errorf("row %d has weight %d, want 6", i, len(row))
		}
		for _, e := range row {
			weights[e.Col]++
		}
	}
	for col, weight := range weights {
		if weight != 3 {
			t.Errorf("column %d has weight %d, want 3", col, weight)
		}
	}
	if got := girth(m); got != 8 {
		t.Errorf("girth %d, want 8", got)
	}
	// Recordings depend on this exact matrix.
	if got, want := pair.Fingerprint(), uint32(0x66053729); got != want {
		t.Errorf("fingerprint %#x, want %#x", got, want)
	}
}
