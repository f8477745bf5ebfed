package autostart

import (
	"strings"
	"testing"
)

func TestPathsThatSystemdCannotTakeAreRefused(t *testing.T) {
	t.Setenv("PATH", "") // No service manager is in reach, should a refusal be missing.
	t.Setenv("HOME", t.TempDir())
	for want, line := range map[string][]string{
		"quote or a backslash": {"/home/o'brien/lhgrid"},
		"printable characters": {"/bin/lhgrid", "--dir", "/a\nb"},
	} {
		s := Service{Name: "lhgrid", manager: systemd{}}
		if err := s.Install(line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v; want %q", line, err, want)
		}
	}
}
