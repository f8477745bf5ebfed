package node

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestPeersAreHostsWithOrWithoutAPort(t *testing.T) {
	for given, want := range map[string]string{
		"attic": "attic:7420", "attic.lan:80": "attic.lan:80", "10.0.0.1": "10.0.0.1:7420",
		"fd00::1": "[fd00::1]:7420", "[fd00::1]": "[fd00::1]:7420", "[fd00::1]:80": "[fd00::1]:80",
	} {
		if got, err := parsePeers([]string{given}); err != nil || !slices.Equal(got, []string{want}) {
			t.Errorf("%q became %q, %v; want %q", given, got, err, want)
		}
	}
	for _, bad := range [][]string{
		{""}, {":7420"}, {"attic:"}, {"attic:0"}, {"attic:65536"}, {"0.0.0.0"}, {"224.0.0.251"}, {"two words"}, {"http://attic"},
		{"10.0.0.0/24"}, {strings.Repeat("a", 400)}, {Off, "attic"}, slices.Repeat([]string{"attic"}, maxPeers+1),
	} {
		if _, err := parsePeers(bad); !errors.Is(err, ErrInvalid) {
			t.Errorf("%.40q gave %v", bad, err)
		}
	}
}
