// Package demo exchanges two files between processes of this program: the
// virtual air, a relay and two sources.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"twrelay/internal/children"
	"twrelay/phy/frame"
)

// Config describes the files to exchange and the link that carries them.
type Config struct {
	// Messages are the files that A and B send. An empty name stands for
	// RandomBytes of random data.
	Messages    [2]string
	RandomBytes int64
	// Out is the folder that keeps what was received, or empty.
	Out   string
	Force bool

	Format *frame.Format
	// Air describes the channel, for the summary.
	Air string
}

// Commands holds the command lines of the four processes, to which a run adds
// its own files and the air's address.
type Commands struct {
	Air   []string
	Nodes [3][]string // by role
	// Log returns what shows the log lines of the named process.
	Log func(name string) func(line []byte)
}

// Run is one exchange and its temporary folder.
type Run struct {
	Config
	folder string
	// sent and received are indexed by the source that reads or writes them.
	sent, received [2]string
}

// Prepare checks the files and makes up the messages that were not given.
func Prepare(config Config) (*Run, error) {
	folder, err := os.MkdirTemp("", "twr-demo-")
	if err != nil {
		return nil, err
	}
	r := &Run{Config: config, folder: folder}
	if err := r.prepareFiles(); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// Close removes the temporary folder.
func (r *Run) Close() error { return os.RemoveAll(r.folder) }

// Path names a file in the temporary folder.
func (r *Run) Path(name string) string { return filepath.Join(r.folder, name) }

func (r *Run) summaryPath(role frame.Role) string { return r.Path(role.String() + ".json") }

func (r *Run) nodeArguments(role frame.Role) []string {
	args := []string{"--air", r.Path("air"), "--summary", r.summaryPath(role), "--force"}
	if role != frame.Relay {
		args = append(args, "--in="+r.sent[role], "--out="+r.received[role])
	}
	return args
}

// Exchange runs the four processes until both sources have finished, and
// returns nil only if both files arrived exactly.
func (r *Run) Exchange(ctx context.Context, commands Commands) error {
	if err := r.runProcesses(ctx, commands); err != nil {
		return err
	}
	return r.verify()
}

func (r *Run) runProcesses(ctx context.Context, commands Commands) error {
	group := children.NewGroup(4)
	defer group.Stop()
	start := func(name string, args []string) (*children.Child, error) {
		show := commands.Log(name)
		return group.Start(name, args, func(line []byte) {
			// After Ctrl-C a child can only say that it was interrupted.
			if ctx.Err() == nil {
				show(line)
			}
		})
	}
	if _, err := start("the air", slices.Concat(commands.Air, []string{"--listen", r.Path("air"), "--wait-for-all"})); err != nil {
		return err
	}
	var nodes [3]*children.Child
	for _, role := range []frame.Role{frame.Relay, frame.A, frame.B} {
		var err error
		if nodes[role], err = start([]string{"source A", "source B", "the relay"}[role], slices.Concat(commands.Nodes[role], r.nodeArguments(role))); err != nil {
			return err
		}
	}
	for range 2 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case child := <-group.Exits():
			if err := child.Wait(); err != nil {
				return fmt.Errorf("the exchange is incomplete: %s failed (%w)", child.Name, err)
			}
			if child != nodes[frame.A] && child != nodes[frame.B] {
				return fmt.Errorf("the exchange is incomplete: %s stopped early", child.Name)
			}
		}
	}
	return nil
}
