package peer

import (
	"context"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Locate implements api.Backend.
func (p *Peer) Locate(ctx context.Context, key string) (api.Location, error) {
	if err := api.ValidateKey(key); err != nil {
		return api.Location{}, err
	}
	p.refreshMap(ctx)
	m := p.net.Map()
	b := m.File.Address(m.Seed.Of([]byte(slot.UserKey(key))))
	location, g := api.Location{Bucket: int(b), Holder: m.Name(m.Holder(b)), Parity: []string{}}, m.GroupOf(b)
	for _, member := range g.Members {
		if member.Position.IsParity() && g.Holder(member.Position) == member.Node {
			location.Parity = append(location.Parity, m.Name(member.Node))
		}
	}
	p.locateSegments(ctx, key, &location)
	return location, nil
}

// locateSegments adds to a location, if the key's record can be found at once.
func (p *Peer) locateSegments(ctx context.Context, key string, at *api.Location) {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	m, _ := p.Segments(ctx, key) // Where a key would be does not depend on it.
	at.SegmentsNeeded = m.Needed
	for _, id := range m.Nodes() {
		at.Segments = append(at.Segments, p.net.Map().Name(id))
	}
}
