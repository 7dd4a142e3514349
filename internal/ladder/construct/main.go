// Command construct makes the ladder's table of codes, codes.txt. The table is
// part of frame format 2: a change to it changes the format.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
)

// design gives a code's size in block rows and the weights of its 60 block columns.
type design struct {
	// rows check bit 0. They are merged into mergedRows for bit 1; QPSK has none.
	rows, mergedRows int
	// light columns have weight 2, heavy ones heavyWeight, and the rest 3.
	light, heavy, heavyWeight int
	seed                      uint64
}

var designs = []design{
	{45, 0, 40, 8, 9, 1},
	{42, 0, 38, 8, 9, 1},
	{39, 0, 35, 9, 9, 1},
	{36, 0, 33, 9, 9, 1},
	{33, 0, 30, 10, 8, 1},
	{30, 0, 27, 10, 8, 1},
	{27, 0, 25, 10, 8, 1},
	{24, 0, 22, 10, 8, 1},
	{21, 0, 19, 10, 8, 1},
	{18, 0, 16, 10, 8, 1},
	{15, 0, 13, 10, 7, 1},
	{12, 0, 10, 10, 6, 1},
	{9, 0, 7, 12, 5, 1},
	{6, 0, 4, 20, 4, 1},
	{50, 10, 38, 6, 9, 1},
	{47, 8, 34, 6, 9, 1},
	{44, 6, 30, 6, 9, 1},
	{40, 5, 28, 6, 9, 1},
	{35, 4, 26, 7, 8, 1},
	{30, 3, 24, 8, 8, 1},
	{24, 3, 22, 9, 8, 1},
	{19, 2, 17, 9, 7, 1},
	{13, 2, 11, 10, 7, 1},
	{8, 1, 6, 12, 5, 1},
}

const heading = `# The ladder's codes, made by ./construct. See docs/reference/ladder.md.
# "code R0 R1" is followed by R0 block rows, each a list of COLUMN:SHIFT.
`

func main() {
	out := flag.String("out", "codes.txt", "the file to write")
	flag.Parse()
	if err := os.WriteFile(*out, []byte(table()), 0o644); err != nil {
		log.Fatal(err)
	}
}

func table() string {
	text := heading
	for _, d := range designs {
		text += d.format(d.construct())
	}
	return text
}

func (d design) format(edges []edge) string {
	slices.SortFunc(edges, func(a, b edge) int { return a.column - b.column })
	rows := make([][]string, d.rows)
	for _, e := range edges {
		rows[e.row] = append(rows[e.row], fmt.Sprintf("%d:%d", e.column, e.shift))
	}
	text := fmt.Sprintf("\ncode %d %d\n", d.rows, d.mergedRows)
	for _, row := range rows {
		text += strings.Join(row, " ") + "\n"
	}
	return text
}
