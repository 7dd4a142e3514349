package liveview

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"sync"
	"time"
)

//go:embed page
var pageFiles embed.FS

const (
	stateVersion = 1
	// requestGap bounds the processor time that viewers can take from a node.
	requestGap     = 10 * time.Millisecond
	requestTimeout = 10 * time.Second
	contentPolicy  = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

// state is the document that the page polls.
type state struct {
	Version     int        `json:"version"`
	StepSeconds float64    `json:"stepSeconds"`
	Steps       int        `json:"steps"`
	Nodes       []nodeView `json:"nodes"`
}

// Server serves a board's page and metrics.
type Server struct {
	// URL is where a browser on this machine finds the page.
	URL string
	// Public is set when other machines can reach it too.
	Public bool

	http    *http.Server
	serving sync.WaitGroup
}

// Serve starts a server. It answers to its own addresses and to the given names.
func (b *Board) Serve(address Address, names []string) (*Server, error) {
	listener, err := net.Listen("tcp", address.String())
	if err != nil {
		return nil, fmt.Errorf("cannot serve the live view: %w", err)
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	policy := newHostPolicy(bound.Addr(), append([]string{address.host}, names...))
	address.port = bound.Port()
	if bound.Addr().IsUnspecified() {
		address.host = "localhost"
	}
	s := &Server{
		URL: "http://" + address.String() + "/", Public: policy.public,
		http: &http.Server{
			Handler:     guard(policy, b.routes()),
			ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, MaxHeaderBytes: 64 << 10,
		},
	}
	s.serving.Go(func() { _ = s.http.Serve(listener) })
	return s, nil
}

// Close stops the server at once.
func (s *Server) Close() {
	_ = s.http.Close()
	s.serving.Wait()
}

func (b *Board) routes() http.Handler {
	page, _ := fs.Sub(pageFiles, "page") // a valid name cannot fail
	// The map takes tens of milliseconds, so it is drawn before the node has deadlines.
	regionMap := regions()
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(page))
	mux.Handle("GET /metrics", metricsHandler(b))
	mux.HandleFunc("GET /regions.json", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, regionMap) })
	mux.HandleFunc("GET /state.json", func(w http.ResponseWriter, _ *http.Request) {
		step := snapshotsPerStep * snapshotInterval
		writeJSON(w, state{Version: stateVersion, StepSeconds: step.Seconds(), Steps: historySteps, Nodes: b.views()})
	})
	return mux
}

func writeJSON[T state | regionMap](w http.ResponseWriter, document T) {
	text, err := json.Marshal(document)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text)
}

// guard refuses foreign names and lets requests through one at a time.
func guard(policy hostPolicy, next http.Handler) http.Handler {
	turns := time.NewTicker(requestGap)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if !policy.allows(r.Host) {
			http.Error(w, "twr does not answer to this host name; use its address, or allow the name with --ui-host", http.StatusForbidden)
			return
		}
		select {
		case <-turns.C:
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
}
