// Package version says which affilmap a program was built with.
package version

import (
	"runtime/debug"
	"strings"
)

// String returns the module's version, or "devel" in a checkout that has none.
func String() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(build.Deps, &build.Main) {
			if m.Path == "github.com/affilmap/affilmap" && strings.HasPrefix(m.Version, "v") {
				return m.Version
			}
		}
	}
	return "devel"
}
