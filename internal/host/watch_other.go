//go:build !linux

package host

import (
	"errors"

	"github.com/lhgrid/lhgrid/internal/task"
)

func (h *Host) subscribe(task.Signal) error { return errors.ErrUnsupported }
