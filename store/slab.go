package store

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// pageBytes is the size of a page of small cells. A large cell has its own.
const pageBytes = 16 << 10

// slab holds one bucket's cells, in pointer-free pages. A page is the unit of
// the checkpoint and of spilling: it is in RAM, on disk, or both.
type slab struct {
	serial  serial
	layout  slot.Layout
	disk    platform.Pages
	memory  *memory
	classes [slot.Classes]class
	bytes   int64     // of all pages that hold a record
	hand    slot.Rank // where the last sweep for cold pages stopped
}

type class struct {
	cellSize, perPage int
	pages             []page
}

type page struct {
	cells   []byte // nil if the page is empty or spilled
	used    int32  // cells that are not empty
	dirty   bool   // differs from the disk
	touched bool   // since the last sweep
}

func newSlab(s serial, layout slot.Layout, disk platform.Pages, m *memory) *slab {
	sl := &slab{serial: s, layout: layout, disk: disk, memory: m}
	for c := range sl.classes {
		size := layout.Size(slot.Class(c))
		sl.classes[c] = class{cellSize: size, perPage: max(1, pageBytes/size)}
	}
	sl.classes[0].perPage = 1
	return sl
}

func (c *class) pageSize() int { return c.cellSize * c.perPage }

func (c *class) cell(cells []byte, r slot.Rank) []byte {
	at := r.Index() % c.perPage * c.cellSize
	return cells[at : at+c.cellSize : at+c.cellSize]
}

// key returns the disk's key for the page that starts at a rank.
func (s *slab) key(first slot.Rank) []byte {
	return binary.BigEndian.AppendUint32(s.serial.prefix(), uint32(first))
}

// read returns a cell, valid until the bucket is unlocked, or nil if it is empty.
func (s *slab) read(r slot.Rank) ([]byte, error) {
	c := &s.classes[r.Class()]
	cells, err := s.pageOf(c, r)
	if cells == nil {
		return nil, err
	}
	return c.cell(cells, r), nil
}

func (s *slab) pageOf(c *class, r slot.Rank) ([]byte, error) {
	at := r.Index() / c.perPage
	if at >= len(c.pages) || c.pages[at].used == 0 {
		return nil, nil
	}
	p := &c.pages[at]
	p.touched = true
	if p.cells != nil {
		return p.cells, nil
	}
	cells, err := s.disk.Get(s.key(r.Class().Rank(at * c.perPage)))
	if err == nil && len(cells) != c.pageSize() {
		err = fmt.Errorf("%d bytes instead of %d", len(cells), c.pageSize())
	}
	if err != nil {
		return nil, fmt.Errorf("reading the page of rank %s: %w", r, err)
	}
	if s.memory.hasRoom() {
		s.keep(p, cells)
	}
	return cells, nil
}

func (s *slab) keep(p *page, cells []byte) {
	p.cells = cells
	s.memory.grow(int64(len(cells)))
}

func (s *slab) evict(p *page) {
	s.memory.pages.Add(-int64(len(p.cells)))
	p.cells = nil
}

// page returns the page that holds a rank, extending the class if need be.
func (c *class) page(r slot.Rank) *page {
	at := r.Index() / c.perPage
	if at >= len(c.pages) {
		c.pages = append(c.pages, make([]page, at+1-len(c.pages))...)
	}
	return &c.pages[at]
}

// edit lets change alter a cell, and report whether it did.
func (s *slab) edit(r slot.Rank, change func(cell []byte) bool) error {
	c := &s.classes[r.Class()]
	cells, err := s.pageOf(c, r)
	if err != nil {
		return err
	}
	if cells == nil {
		cells = make([]byte, c.pageSize())
	}
	cell := c.cell(cells, r)
	wasEmpty := s.layout.Empty(cell)
	if !change(cell) {
		return nil
	}
	p := c.page(r)
	if p.cells == nil {
		s.keep(p, cells)
	}
	s.markDirty(c, p)
	used := p.used
	if isEmpty := s.layout.Empty(cell); isEmpty && !wasEmpty {
		used--
	} else if wasEmpty && !isEmpty {
		used++
	}
	s.setUsed(c, p, used)
	return nil
}

func (s *slab) markDirty(c *class, p *page) {
	if !p.dirty {
		p.dirty = true
		s.memory.dirty.Add(int64(c.pageSize()))
	}
}

func (s *slab) setUsed(c *class, p *page, used int32) {
	if p.used == 0 {
		s.bytes += int64(c.pageSize())
	}
	if p.used = used; used == 0 {
		s.bytes -= int64(c.pageSize())
		s.evict(p)
	}
}

// each visits the cells that are not empty, from a rank on, until visit says
// stop. It returns the first rank that it did not get to, which after an error is
// the one behind the page that it could not read.
func (s *slab) each(from slot.Rank, visit func(slot.Rank, []byte) bool) (slot.Rank, error) {
	for id := from.Class(); id < slot.Classes; id, from = id+1, (id + 1).Rank(0) {
		c := &s.classes[id]
		for i := from.Index(); i < len(c.pages)*c.perPage; {
			cells, err := s.pageOf(c, id.Rank(i))
			end := (i/c.perPage + 1) * c.perPage
			if err != nil {
				return id.Rank(min(end, slot.IndexLimit)), err
			}
			for ; cells != nil && i < end; i++ {
				if cell := c.cell(cells, id.Rank(i)); !s.layout.Empty(cell) && !visit(id.Rank(i), cell) {
					return id.Rank(i), nil
				}
			}
			i = end
		}
	}
	return slot.EndRank, nil
}

// highWater returns an index from which all of a class's cells are empty.
func (s *slab) highWater(id slot.Class) int {
	return min(len(s.classes[id].pages)*s.classes[id].perPage, slot.IndexLimit)
}

// load takes in the pages on disk, and shows found each cell that is not empty.
func (s *slab) load(found func(slot.Rank, []byte)) error {
	return s.disk.Scan(s.serial.prefix(), func(key, cells []byte) error {
		first := slot.Rank(binary.BigEndian.Uint32(key[len(key)-4:]))
		if first >= slot.EndRank || len(cells) != s.classes[first.Class()].pageSize() {
			return fmt.Errorf("the page of rank %s has %d bytes", first, len(cells))
		}
		c, used := &s.classes[first.Class()], int32(0)
		if first.Index()%c.perPage != 0 {
			return fmt.Errorf("no page starts at rank %s", first)
		}
		for r := first; r < first+slot.Rank(c.perPage); r++ {
			if cell := c.cell(cells, r); !s.layout.Empty(cell) {
				found(r, cell)
				used++
			}
		}
		p := c.page(first)
		if !s.memory.over() {
			s.keep(p, slices.Clone(cells))
		}
		s.setUsed(c, p, used)
		return nil
	})
}

// release gives the slab's memory back. The slab is empty afterwards.
func (s *slab) release() {
	for i := range s.classes {
		c := &s.classes[i]
		for j := range c.pages {
			if c.pages[j].dirty {
				s.memory.dirty.Add(-int64(c.pageSize()))
			}
			s.evict(&c.pages[j])
		}
		c.pages = nil
	}
	s.bytes = 0
}
