package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// releaseVersion is set by scripts/release.
var releaseVersion string

// buildVersion names this build: its release, or else what Go derived from the commit.
func buildVersion() string {
	if releaseVersion != "" {
		return releaseVersion
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

func versionLine() string {
	return fmt.Sprintf("twr %s (%s, %s/%s)", buildVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
