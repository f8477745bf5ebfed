package plan

import (
	"math"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

// Reliability returns the chance that no group of a file has more than k members
// down, if each node is down with a given chance, independently.
func Reliability(file lh.File, groupSize, k int, downtime float64) float64 {
	group := func(columns int) (survives float64) {
		members, ways := columns+k, 1.0
		for down := range k + 1 {
			survives += ways * math.Pow(downtime, float64(down)) * math.Pow(1-downtime, float64(members-down))
			ways *= float64(members-down) / float64(down+1)
		}
		return survives
	}
	return math.Pow(group(groupSize), float64(int(file)/groupSize)) * group(int(file)%groupSize)
}

// Parity returns the file's k: the least, from the grid's own up, that reaches
// the grid's reliability, as far as there are nodes enough.
func Parity(m *grid.Map) int {
	s, k := m.Settings, m.Settings.Parity
	for k < grid.MaxParity && Reliability(m.File, s.GroupSize, k, s.NodeDowntime) < s.Reliability && storing(m) > s.GroupSize+k {
		k++
	}
	return k
}

func storing(m *grid.Map) int { return len(m.Select((*grid.Node).Stores)) }

// limitFor returns the most buckets for which so many nodes give the best tolerance.
func limitFor(s grid.Settings, nodes int) lh.File {
	if nodes >= s.GroupSize+s.Parity {
		return math.MaxUint32
	}
	return lh.File(max(1, nodes-s.Parity))
}

// maxBuckets counts absent nodes too, so a file does not merge for a night.
func maxBuckets(m *grid.Map) lh.File { return limitFor(m.Settings, storing(m)) }

// Shrinking reports whether the file has too many buckets for the nodes that stay.
// One that a merge is still zeroing counts, as it needs a node of its own.
func Shrinking(m *grid.Map) bool {
	limit := maxBuckets(m)
	return m.File > limit || m.File == limit && m.Phase == grid.Clearing
}

// CanSplit reports whether the file may grow by a bucket now.
func CanSplit(m *grid.Map) bool {
	s, hosts, buckets := m.Settings, len(m.Hosts()), int(m.File)
	groups := (buckets + s.GroupSize - 1) / s.GroupSize
	// A column that a merge has zeroed must be gone before it is made anew.
	g := m.GroupOf(m.File.Next())
	return m.Phase == grid.Steady && (g == nil || g.Columns == columnsOf(m, g.ID)) &&
		buckets+groups*Parity(m) < s.BucketsPerNode*hosts && m.File < limitFor(s, hosts)
}

// Contents is what the holders say of the file's data buckets.
type Contents struct {
	// Buckets counts those that are accounted for.
	Buckets int
	// Bytes is the user bytes of all of them, and Largest of the largest.
	Bytes, Largest int64
}

// MustMerge reports whether the file should lose a bucket now: it has too many for
// its nodes, or it is mostly empty and would not split again at once.
func MustMerge(m *grid.Map, c Contents) bool {
	if m.Phase != grid.Steady || m.File == 1 {
		return false
	}
	child := m.File.Last()
	if g := m.GroupOf(m.File.Next()); g != nil && g.Columns != columnsOf(m, g.ID) || !m.Available(m.GroupOf(child)) || !m.Available(m.GroupOf(child.Parent())) {
		return false
	}
	size := m.Settings.BucketSize
	return Shrinking(m) || c.Buckets == int(m.File) && c.Bytes/int64(m.File) < size/4 && c.Largest <= size/2
}
