package node

import "github.com/lhgrid/lhgrid/node/internal/folder"

// IsMember reports whether the folder dir holds a member of a grid, so that [Start]
// would not create one. The error is [ErrLeft] or [ErrEvicted] for a former member.
// It changes nothing, and the node may be running.
func IsMember(dir string) (bool, error) {
	state, err := folder.Peek(dir)
	switch {
	case err != nil:
		return false, err
	case state.Phase == folder.Left:
		return false, ErrLeft
	case state.Phase == folder.Evicted:
		return false, ErrEvicted
	}
	return state.Phase == folder.Member, nil
}
