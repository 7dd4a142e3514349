package liveview

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

const browserTimeout = 2 * time.Minute

// browser drives one tab of headless Chromium over its DevTools pipe. The few
// calls needed do not repay compiling a client for the whole protocol.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	calls    int
	// complaints holds the page's uncaught exceptions and console errors.
	complaints []string
}

type browserResult struct {
	TargetID, SessionID string
	Result              struct{ Value string }
}

func startBrowser(t *testing.T) *browser {
	var program string
	for _, name := range []string{os.Getenv("TWR_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		path, _ := exec.LookPath(name)
		program = cmp.Or(program, path)
	}
	if program == "" {
		t.Skip("Chromium is not on the PATH, and TWR_CHROMIUM does not name it")
	}
	profile, err := os.MkdirTemp("", "twr-browser-")
	check(t, err)
	theirCommands, commands, err := os.Pipe()
	check(t, err)
	replies, theirReplies, err := os.Pipe()
	check(t, err)
	args := strings.Fields(`--headless --remote-debugging-pipe --window-size=1280,900 --disable-gpu --disable-quic
		--no-first-run --disable-background-networking --disable-component-update --disable-sync`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	process := exec.Command(program, append(args, "--user-data-dir="+profile, "about:blank")...)
	process.Env = append(os.Environ(), "TMPDIR="+profile)
	process.ExtraFiles = []*os.File{theirCommands, theirReplies}
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	check(t, process.Start())
	theirCommands.Close()
	theirReplies.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-process.Process.Pid, syscall.SIGKILL)
		_ = process.Wait()
		commands.Close()
		replies.Close()
		os.RemoveAll(profile)
	})
	check(t, replies.SetDeadline(time.Now().Add(3*browserTimeout)))

	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	target := b.call("Target.createTarget", `{"url":"about:blank"}`).TargetID
	b.session = b.call("Target.attachToTarget", `{"flatten":true,"targetId":`+quote(target)+`}`).SessionID
	b.call("Runtime.enable", "{}")
	b.call("Log.enable", "{}")
	return b
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func (b *browser) call(method, parameters string) browserResult {
	b.t.Helper()
	b.calls++
	_, err := fmt.Fprintf(b.commands, `{"id":%d,"sessionId":%q,"method":%q,"params":%s}`+"\x00", b.calls, b.session, method, parameters)
	check(b.t, err)
	for {
		text, err := b.replies.ReadBytes(0)
		check(b.t, err)
		var message struct {
			ID     int
			Method string
			Params struct{ Entry struct{ Level string } }
			Result browserResult
		}
		check(b.t, json.Unmarshal(text[:len(text)-1], &message))
		if message.Method == "Runtime.exceptionThrown" || message.Params.Entry.Level == "error" {
			b.complaints = append(b.complaints, string(text))
		}
		if message.ID == b.calls {
			return message.Result
		}
	}
}

func (b *browser) open(url string) { b.call("Page.navigate", `{"url":`+quote(url)+`}`) }

// expect waits until a JavaScript expression, as text with single spaces, has the wanted value.
func (b *browser) expect(expression, want string) {
	b.t.Helper()
	got := ""
	for deadline := time.Now().Add(browserTimeout); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		value := b.call("Runtime.evaluate", `{"expression":`+quote("String("+expression+")")+`}`).Result.Value
		if got = strings.Join(strings.Fields(value), " "); got == want {
			return
		}
	}
	b.t.Fatalf("%s: got %q, want %q; the console has %q", expression, got, want, b.complaints)
}

func (b *browser) expectText(selector, want string) {
	b.t.Helper()
	b.expect("document.querySelector("+quote(selector)+")?.innerText", want)
}
