// Package layout has only tests, which keep the layers of the module and the links of the manual in order.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

// layers ranks the top-level folders. A package may import its own rank and
// those below. Packages under internal/ have no rank, but are followed.
var layers = map[string]int{
	"radio": 1, "phy": 2, "pcd": 3, "sync": 4, "relay": 5, "source": 5, "sim": 6, "hw": 7,
	"bench": 8, "examples": 8, "cmd": 9,
}

func topFolder(pkg string) string {
	top, _, _ := strings.Cut(pkg, "/")
	return top
}

// importGraph lists each package's imports within the module, for all platforms at once.
func importGraph(t *testing.T, module fs.FS) map[string][]string {
	graph := map[string][]string{}
	err := fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.') && name != "internal/testkit/testdata":
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(module, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "twrelay/"); ours {
				graph[path.Dir(name)] = append(graph[path.Dir(name)], imported)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return graph
}

// upwardImports returns the chains of imports that lead to a higher layer.
func upwardImports(graph map[string][]string) []string {
	chains := map[string]bool{}
	var follow func(rank int, chain, pkg string)
	follow = func(rank int, chain, pkg string) {
		for _, imported := range graph[pkg] {
			if next := chain + " -> " + imported; topFolder(imported) == "internal" {
				follow(rank, next, imported)
			} else if layers[topFolder(imported)] > rank {
				chains[next] = true
			}
		}
	}
	for pkg := range graph {
		if topFolder(pkg) != "internal" {
			follow(layers[topFolder(pkg)], pkg, pkg)
		}
	}
	return slices.Sorted(maps.Keys(chains))
}

func TestImportsPointDown(t *testing.T) {
	graph := importGraph(t, os.DirFS("../../.."))
	if !slices.Contains(graph["relay"], "pcd") {
		t.Fatalf("the relay's imports were not found: %v", graph["relay"])
	}
	for _, chain := range upwardImports(graph) {
		t.Errorf("imports point up: %s", chain)
	}
}

func TestAnUpwardImportIsFoundBehindAHelper(t *testing.T) {
	got := upwardImports(map[string][]string{"phy/gf": {"radio", "internal/x"}, "internal/x": {"pcd"}, "relay": {"internal/x"}})
	if want := []string{"phy/gf -> internal/x -> pcd"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// floorBreaches lists the imports that mix the floors of internal/: ground that
// reaches up to the nodes or the lab, and product code that uses the test kit.
func floorBreaches(graph map[string][]string) (breaches []string) {
	within := func(pkg, folder string) bool { return strings.HasPrefix(pkg, folder+"/") }
	for pkg, imports := range graph {
		forTests := within(pkg, "internal/testkit") || pkg == "radio/radiotest"
		ground := within(pkg, "internal") && !within(pkg, "internal/lab") && !forTests
		for _, imported := range imports {
			above := within(imported, "internal/lab") || layers[topFolder(imported)] >= layers["relay"]
			if ground && above || !forTests && within(imported, "internal/testkit") {
				breaches = append(breaches, pkg+" -> "+imported)
			}
		}
	}
	slices.Sort(breaches)
	return slices.Compact(breaches)
}

func TestInternalKeepsItsFloors(t *testing.T) {
	for _, breach := range floorBreaches(importGraph(t, os.DirFS("../../.."))) {
		t.Errorf("an import mixes the floors of internal/: %s", breach)
	}
	got := floorBreaches(map[string][]string{
		"internal/dsp": {"relay", "phy/gf"}, "internal/lab/record": {"source", "internal/testkit/allocs"},
	})
	if want := []string{"internal/dsp -> relay", "internal/lab/record -> internal/testkit/allocs"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
