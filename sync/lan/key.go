package lan

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

const (
	minKeyBytes = 16
	maxKeyBytes = 4096
)

// Key is the secret that the nodes of a rig share. The zero value is no key.
type Key struct{ secret [sha256.Size]byte }

// NewKey returns a random key, for nodes that run in one process.
func NewKey() Key {
	var k Key
	_, _ = rand.Read(k.secret[:])
	return k
}

// ReadKey reads a key file: any 16 to 4,096 bytes. White space around them and
// a byte-order mark do not count, so a key survives an editor.
func ReadKey(path string) (Key, error) {
	remedy := fmt.Sprintf("make one with `(umask 077; head -c 32 /dev/urandom | base64 > %s)` and copy it to every host", path)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Key{}, fmt.Errorf("the shared key %s does not exist: %s", path, remedy)
	} else if err != nil {
		return Key{}, fmt.Errorf("reading the shared key: %w", err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxKeyBytes+1))
	if err != nil {
		return Key{}, fmt.Errorf("reading the shared key: %w", err)
	}
	secret := bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\uFEFF")))
	if len(secret) < minKeyBytes || len(text) > maxKeyBytes {
		return Key{}, fmt.Errorf("the shared key %s must hold %d to %d bytes: %s", path, minKeyBytes, maxKeyBytes, remedy)
	}
	return Key{sha256.Sum256(secret)}, nil
}

// Derive returns 32 bytes for one purpose, which reveal nothing of the key or
// of what it gives for another.
func (k Key) Derive(purpose string) []byte {
	mac := hmac.New(sha256.New, k.secret[:])
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

// String keeps the secret out of logs.
func (Key) String() string { return "(secret)" }
