package platform

import "context"

type machineKey struct{}

// On returns a context with which node.Start runs its node on m, with no folder and no
// socket. This is how the module's own tests get past a public API that has no such hook.
func On(ctx context.Context, m Machine) context.Context {
	return context.WithValue(ctx, machineKey{}, m)
}

// MachineOf returns the machine that was given to On, if any was.
func MachineOf(ctx context.Context) (Machine, bool) {
	m, ok := ctx.Value(machineKey{}).(Machine)
	return m, ok
}
