package p2pnet

import (
	"errors"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
)

// noteVersion takes note of how a dial has ended.
func (n *Net) noteVersion(p *peer, dialErr error) {
	other, differs := errors.AsType[*platform.VersionError](dialErr)
	if was := p.otherVersion.Swap(other); differs && (was == nil || *was != *other) {
		n.log.Warn("a node runs another version of lhgrid", "node", n.Map().Name(p.id), "error", other)
	}
}

// OtherVersion tells how a member's wire version differed from this node's at the last
// dial, or returns nil. So a member for which it is not nil was running then.
func (n *Net) OtherVersion(id grid.NodeID) *platform.VersionError {
	n.mu.RLock()
	defer n.mu.RUnlock()
	if p := n.peers[id]; p != nil && !p.inTouch() {
		return p.otherVersion.Load()
	}
	return nil
}
