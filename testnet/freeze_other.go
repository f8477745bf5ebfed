//go:build !unix

package testnet

import (
	"errors"
	"fmt"
)

func (p *process) freeze(bool) error {
	return fmt.Errorf("only Unix can freeze a process: %w", errors.ErrUnsupported)
}
