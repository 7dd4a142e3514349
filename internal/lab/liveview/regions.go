package liveview

import (
	"sync"

	"twrelay/pcd"
)

const (
	regionExtent = 2.2
	regionCells  = 330
)

// regionMap shows which hard mapping the relay takes on a flat channel, over a
// square of H_BC/H_AC from -Extent to Extent.
type regionMap struct {
	Extent float64 `json:"extent"`
	// Rows run from the top down, with a digit for each cell.
	Rows []string `json:"rows"`
	// Clusters is the number of clusters of each mapping.
	Clusters []int `json:"clusters"`
}

var regions = sync.OnceValue(func() regionMap {
	m := regionMap{Extent: regionExtent}
	for mapping := range pcd.HardMappings {
		m.Clusters = append(m.Clusters, pcd.Hard(mapping).Clusters())
	}
	centre := func(cell int) float32 { return regionExtent * (float32(2*cell+1)/regionCells - 1) }
	row := make([]byte, regionCells)
	for y := range regionCells {
		for x := range row {
			hard, _ := pcd.Select([]complex64{1}, []complex64{complex(centre(x), -centre(y))})
			row[x] = '0' + byte(hard)
		}
		m.Rows = append(m.Rows, string(row))
	}
	return m
})
