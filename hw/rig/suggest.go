package rig

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// suggestKey returns the end of the message about an unknown key.
func suggestKey(keys map[string]key, name string) string {
	table, leaf := splitKey(name)
	names := slices.Sorted(maps.Keys(keys))
	var siblings, tables []string
	for _, other := range names {
		otherTable, otherLeaf := splitKey(other)
		if otherTable == table {
			siblings = append(siblings, otherLeaf)
		} else if otherLeaf == leaf && otherTable != "" {
			tables = append(tables, "["+otherTable+"]")
		}
	}
	if len(tables) > 0 {
		return "; it belongs under " + strings.Join(tables, " or ")
	}
	if near := nearest(leaf, siblings); near != "" {
		return fmt.Sprintf("; did you mean %q?", near)
	}
	if table != "" && len(siblings) > 0 {
		return fmt.Sprintf("; [%s] takes %s", table, strings.Join(siblings, ", "))
	}
	if near := nearest(name, names); near != "" {
		return fmt.Sprintf("; did you mean %q?", near)
	}
	return ""
}

func splitKey(name string) (table, leaf string) {
	dot := strings.LastIndexByte(name, '.')
	return name[:max(0, dot)], name[dot+1:]
}

// nearest returns the candidate that word is most likely a slip for, or "".
func nearest(word string, candidates []string) string {
	const longestWord = 64
	if len(word) > longestWord {
		return ""
	}
	word = strings.ToLower(word)
	best, least := "", len(word)/3+2
	for _, candidate := range candidates {
		distance := editDistance(word, candidate)
		if min(len(word), len(candidate)) >= 4 && (strings.Contains(candidate, word) || strings.Contains(word, candidate)) {
			distance = min(distance, 2)
		}
		if distance < least && distance < len(candidate) {
			best, least = candidate, distance
		}
	}
	return best
}

// editDistance is Levenshtein's.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
