package layout

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"twrelay/internal/testkit/testdata"
)

var (
	fencedCode  = regexp.MustCompile("(?ms)^```.*?^```")
	inlineCode  = regexp.MustCompile("`[^`]*`")
	linkTarget  = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors names a page's headings as GitHub does.
func anchors(page []byte) []string {
	var names []string
	seen := map[string]int{}
	for _, match := range heading.FindAllSubmatch(fencedCode.ReplaceAll(page, nil), -1) {
		name := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(string(match[1])), ""), " ", "-")
		if seen[name]++; seen[name] > 1 {
			name = fmt.Sprintf("%s-%d", name, seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}

func resolves(module fs.FS, from, target string) bool {
	file, anchor, hasAnchor := strings.Cut(target, "#")
	name := from
	if file != "" {
		name = path.Join(path.Dir(from), file)
	}
	if !hasAnchor {
		_, err := fs.Stat(module, name)
		return err == nil
	}
	page, err := fs.ReadFile(module, name)
	return err == nil && slices.Contains(anchors(page), anchor)
}

// checkLinks counts the relative links in all Markdown files, and lists the broken ones.
func checkLinks(t *testing.T, module fs.FS) (links int, broken []string) {
	t.Helper()
	err := fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && entry.Name()[0] == '.':
			return fs.SkipDir
		case path.Ext(name) != ".md":
			return nil
		}
		page, err := fs.ReadFile(module, name)
		prose := inlineCode.ReplaceAll(fencedCode.ReplaceAll(page, nil), nil)
		for _, match := range linkTarget.FindAllStringSubmatch(string(prose), -1) {
			if target := match[1]; !strings.Contains(target, "://") {
				links++
				if !resolves(module, name, target) {
					broken = append(broken, name+": "+target)
				}
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return links, broken
}

func TestEveryLinkInTheManualResolves(t *testing.T) {
	links, broken := checkLinks(t, os.DirFS(testdata.ModuleRoot(t)))
	if links == 0 || len(broken) > 0 {
		t.Errorf("of %d links, these are broken:\n%s", links, strings.Join(broken, "\n"))
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	_, got := checkLinks(t, fstest.MapFS{
		"a.md": {Data: []byte("# Top\n[1](#top) [2](d) [`3`](d/b.md#kind--x) [4](d/b.md#same-1) [5](https://example.com)\n" +
			"`[code](none.md)` ![6](none.png) [7](#none) [8](d/b.md#comment)")},
		"d/b.md": {Data: []byte("## `kind = \"x\"`\n## Same\n## Same\n```\n# comment\n```\n[9](../a.md) [10](a.md)")},
	})
	want := []string{"a.md: none.png", "a.md: #none", "a.md: d/b.md#comment", "d/b.md: a.md"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
