package autostart

import (
	"context"

	"golang.org/x/sys/windows/svc"
)

// Host runs the body of a service, and ends its context when the system asks it to
// stop. The library's own loop would not notice a body that ends by itself.
func Host(ctx context.Context, body func(context.Context) error) error {
	if hosted, err := svc.IsWindowsService(); err != nil || !hosted {
		return body(ctx)
	}
	h := handler{ctx: ctx, body: body, ended: make(chan error, 2)}
	// A service that has a process to itself need not know its name.
	go func() { h.ended <- svc.Run("lhgrid", h) }()
	return <-h.ended
}

type handler struct {
	ctx   context.Context
	body  func(context.Context) error
	ended chan error
}

func (h handler) Execute(_ []string, requests <-chan svc.ChangeRequest, status chan<- svc.Status) (bool, uint32) {
	ctx, cancel := context.WithCancel(h.ctx)
	defer cancel()
	result := make(chan error, 1)
	go func() { result <- h.body(ctx) }()
	status <- svc.Status{State: svc.Running, Accepts: svc.AcceptStop | svc.AcceptShutdown}
	for {
		select {
		case request := <-requests:
			if request.Cmd == svc.Interrogate {
				status <- request.CurrentStatus
			} else {
				status <- svc.Status{State: svc.StopPending, WaitHint: uint32(stopAllowance.Milliseconds())}
				cancel()
			}
		case err := <-result:
			if err == nil || ctx.Err() != nil {
				return false, 0
			}
			// Windows restarts only a process that exits without saying that it stops.
			h.ended <- err
		}
	}
}
