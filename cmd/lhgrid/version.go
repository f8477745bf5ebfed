package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

func versionCommand() command {
	return command{
		name:     "version",
		summary:  "Print this program's version",
		examples: []string{"lhgrid version"},
		action: func(in invocation) error {
			platform := runtime.GOOS + "/" + runtime.GOARCH
			return in.result(object{"version": version(), "go": runtime.Version(), "platform": platform},
				fmt.Sprintf("lhgrid %s, %s, %s\n", version(), runtime.Version(), platform))
		},
	}
}

// release is set by the linker, in a release archive.
var release string

func version() string {
	var module string
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	return cmp.Or(release, module, "(devel)")
}
