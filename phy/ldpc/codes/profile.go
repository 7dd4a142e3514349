package codes

import "twrelay/phy/ldpc"

// Profile summarises a matrix's Tanner graph.
type Profile struct {
	// ColumnWeights and RowWeights count the columns and rows of each weight.
	ColumnWeights, RowWeights map[int]int
	// Girth is the number of edges in the shortest cycle, or 0 if there is none.
	Girth int
}

// Describe returns the profile of a valid matrix.
func Describe(m ldpc.Matrix) Profile {
	p := Profile{ColumnWeights: map[int]int{}, RowWeights: map[int]int{}}
	// Symbols are the first N nodes, checks the rest.
	neighbours := make([][]int, m.N+len(m.Rows))
	for i, row := range m.Rows {
		p.RowWeights[len(row)]++
		for _, e := range row {
			neighbours[e.Col] = append(neighbours[e.Col], m.N+i)
			neighbours[m.N+i] = append(neighbours[m.N+i], e.Col)
		}
	}
	for _, checks := range neighbours[:m.N] {
		p.ColumnWeights[len(checks)]++
	}
	p.Girth = girth(neighbours, m.N)
	return p
}

// girth searches from each symbol in turn and then removes it, with all nodes
// that are left on no cycle. So a graph with few cycles takes few searches.
func girth(neighbours [][]int, symbols int) int {
	const removed = -1
	// depth counts from one, so that zero means not yet reached.
	depth, degree := make([]int, len(neighbours)), make([]int, len(neighbours))
	remove := func(nodes ...int) {
		for ; len(nodes) > 0; nodes = nodes[1:] {
			if node := nodes[0]; depth[node] != removed {
				depth[node] = removed
				for _, other := range neighbours[node] {
					if degree[other]--; degree[other] == 1 {
						nodes = append(nodes, other)
					}
				}
			}
		}
	}
	var leaves []int
	for node, others := range neighbours {
		if degree[node] = len(others); len(others) < 2 {
			leaves = append(leaves, node)
		}
	}
	remove(leaves...)
	shortest := 0
	var queue []int
	for root := range symbols {
		if depth[root] == removed {
			continue
		}
		queue, depth[root] = append(queue[:0], root), 1
		for head := 0; head < len(queue) && (shortest == 0 || 2*depth[queue[head]] < shortest); head++ {
			from := queue[head]
			for _, to := range neighbours[from] {
				if depth[to] == 0 {
					depth[to] = depth[from] + 1
					queue = append(queue, to)
				} else if depth[to] > depth[from] {
					shortest = 2 * depth[from]
				}
			}
		}
		for _, node := range queue {
			depth[node] = 0
		}
		remove(root)
	}
	return shortest
}
