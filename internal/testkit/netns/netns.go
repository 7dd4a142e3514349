// Package netns keeps tests that load radio drivers off the network, in a
// network namespace whose only interface is loopback.
package netns

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"testing"
)

// Prefix returns the command that runs another in a new namespace, or nil if none can be made here.
func Prefix() []string {
	for _, prefix := range [][]string{{"unshare", "--net"}, {"unshare", "--net", "--map-root-user"}} {
		if exec.CommandContext(context.Background(), prefix[0], append(prefix[1:], "true")...).Run() == nil {
			return prefix
		}
	}
	return nil
}

const enteredVariable = "TWR_TEST_NETNS"

// Run is for TestMain. It runs the tests in a namespace, with more variables
// set, or outside one if it must. [Need] then skips them.
func Run(m *testing.M, variables ...string) int {
	if os.Getenv(enteredVariable) != "" {
		return m.Run()
	}
	command := Prefix()
	if command == nil {
		return m.Run()
	}
	child := exec.CommandContext(context.Background(), command[0], slices.Concat(command[1:], os.Args)...)
	child.Env = slices.Concat(os.Environ(), variables, []string{enteredVariable + "=1"})
	child.Stdout, child.Stderr = os.Stdout, os.Stderr
	err := child.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return max(exit.ExitCode(), 1)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

// Need skips a test unless no interface but loopback is up in a namespace that Run made.
func Need(t testing.TB) {
	t.Helper()
	interfaces, err := net.Interfaces()
	reachesOut := func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 }
	if err != nil || os.Getenv(enteredVariable) == "" || slices.ContainsFunc(interfaces, reachesOut) {
		t.Skip("needs a network namespace with loopback only, and `unshare --net` cannot make one here")
	}
}
