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
	// rows check bit 0. They are merged into mergedRows for bit 1, and those
	// into topRows, which is 1 or 0, for bit 2.
	rows, mergedRows, topRows int
	// light columns have weight 2, heavy ones heavyWeight, and the rest 3.
	light, heavy, heavyWeight int
}

var designs = []design{
	{45, 0, 0, 43, 7, 10},
	{42, 0, 0, 40, 7, 10},
	{39, 0, 0, 37, 8, 10},
	{36, 0, 0, 34, 9, 9},
	{33, 0, 0, 31, 9, 9},
	{30, 0, 0, 28, 10, 9},
	{28, 0, 0, 26, 9, 9},
	{27, 0, 0, 25, 9, 9},
	{24, 0, 0, 22, 9, 9},
	{21, 0, 0, 19, 10, 9},
	{18, 0, 0, 16, 10, 9},
	{15, 0, 0, 14, 10, 9},
	{12, 0, 0, 11, 10, 9},
	{9, 0, 0, 8, 12, 7},
	{6, 0, 0, 4, 20, 4},

	{50, 9, 1, 17, 4, 12},
	{46, 7, 1, 22, 5, 12},

	{53, 10, 0, 22, 4, 12},
	{51, 9, 0, 22, 4, 12},
	{49, 8, 0, 22, 4, 12},
	{47, 7, 0, 22, 5, 12},
	{45, 6, 0, 24, 5, 12},
	{43, 5, 0, 24, 5, 12},
	{41, 4, 0, 24, 6, 11},
	{38, 4, 0, 27, 7, 10},
	{36, 3, 0, 26, 8, 10},
	{33, 3, 0, 27, 8, 10},
	{31, 2, 0, 24, 9, 10},
	{28, 2, 0, 24, 9, 10},
	{25, 2, 0, 23, 10, 10},
	{20, 1, 0, 17, 10, 10},
	{14, 1, 0, 12, 10, 10},
	{8, 1, 0, 7, 12, 7},
}

const heading = `# The ladder's codes, made by ./construct. See docs/reference/ladder.md.
# "code R0 R1 R2" is followed by R0 block rows, each a list of COLUMN:SHIFT.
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
	text := fmt.Sprintf("\ncode %d %d %d\n", d.rows, d.mergedRows, d.topRows)
	for _, row := range rows {
		text += strings.Join(row, " ") + "\n"
	}
	return text
}
