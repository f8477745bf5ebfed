//go:build !linux

package testnet

import "os/exec"

// dieWithParent leaves it to Grid.Close: only Linux can tie a child to its parent.
func dieWithParent(*exec.Cmd) {}
