package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/console"
)

// standardError is os.Stderr for whatever may write beside the status line.
var standardError = console.New(os.Stderr)

type logFlags struct {
	Format string `name:"log-format" env:"TWR_LOG_FORMAT" enum:"text,json" default:"text" placeholder:"FORMAT" help:"Log as text (the default) or as json, one object a line."`
	Level  string `name:"log-level" env:"TWR_LOG_LEVEL" enum:"debug,info,warn,error" default:"info" placeholder:"LEVEL" help:"Log from this level up: debug, info (the default), warn or error."`
}

func (f *logFlags) logger() zerolog.Logger {
	zerolog.TimeFieldFormat = time.RFC3339Nano
	level, _ := zerolog.ParseLevel(f.Level) // the parser has checked it
	return zerolog.New(f.writer()).Level(level).With().Timestamp().Logger()
}

// writer takes JSON log lines, one in each Write, and shows them in the chosen format.
func (f *logFlags) writer() io.Writer {
	if f.Format == "json" {
		return standardError
	}
	return zerolog.ConsoleWriter{
		Out:        standardError,
		TimeFormat: time.TimeOnly,
		NoColor:    standardError.Columns() == 0 || os.Getenv("NO_COLOR") != "",
	}
}

// showsProgress reports whether a person is watching who wants more than warnings.
func (f *logFlags) showsProgress() bool {
	return standardError.Columns() > 0 && f.Format == "text" && (f.Level == "debug" || f.Level == "info")
}

// reportFailure gives the reason for a non-zero exit status.
func (f *logFlags) reportFailure(err error) {
	standardError.SetStatus("")
	if f.Format == "json" {
		log := f.logger()
		log.Error().Msg(err.Error())
		return
	}
	fmt.Fprintln(standardError, "twr:", err)
}

// childArguments keep a child to warnings, unless everything was asked for.
func (f *logFlags) childArguments() []string {
	level := f.Level
	if level == "info" {
		level = "warn"
	}
	return []string{"--log-format", "json", "--log-level", level}
}

// childLog shows a child's log lines as this process's own, under its name.
func (f *logFlags) childLog(name string) func([]byte) {
	out := f.writer()
	return func(line []byte) {
		// Nothing can be done about a log that cannot be written.
		if len(line) == 0 || line[0] != '{' {
			_, _ = fmt.Fprintf(standardError, "%s: %s\n", name, line)
			return
		}
		_, _ = fmt.Fprintf(out, "{\"node\":%q,%s\n", name, line[1:])
	}
}
