package sim

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

var errKilled = errors.New("the node that opened this disk is dead")

// Disk is one machine's files and pages, which outlive the runs of its node.
// It starts empty and without latency.
type Disk struct {
	mu      sync.Mutex // guards everything on the disk; never held while waiting
	changed sync.Cond  // a slow operation might end
	rng     *rand.Rand

	files   map[string]*content
	removed map[string]*content // since the folder was last synced
	pages   map[string]storedPage

	run     int // handles of other runs are dead
	pending []*operation
	latency span
	paused  bool
	full    bool
	free    int64
}

// operation is a slow operation under way: steps that are each atomic.
type operation struct {
	steps int
	apply func(step int)
}

// NewDisk returns an empty disk.
func NewDisk(seed uint64) *Disk {
	d := &Disk{
		rng:     rand.New(rand.NewPCG(seed, 1)),
		files:   make(map[string]*content),
		removed: make(map[string]*content),
		pages:   make(map[string]storedPage),
		free:    Unlimited,
	}
	d.changed.L = &d.mu
	return d
}

// Open returns the handles for one run of a node, and kills any earlier ones.
func (d *Disk) Open() (platform.Files, platform.Pages) {
	var h handle
	d.change(func() {
		d.kill()
		h = handle{d, d.run}
	})
	return files{h}, &pages{handle: h}
}

// Kill makes the open handles fail, as kill -9 would. Written bytes stay, still
// unsynced. Each step of an operation under way happens or not, at random.
func (d *Disk) Kill() { d.change(d.kill) }

func (d *Disk) kill() {
	for _, op := range d.pending {
		for step := range op.steps {
			if d.coin() {
				op.apply(step)
			}
		}
	}
	d.pending = nil
	d.run++
}

// PowerCut is Kill, after which each file loses a random part of its unsynced
// tail, and may end in garbage. A file removed since the last Create or Replace
// may come back.
func (d *Disk) PowerCut() {
	d.change(func() {
		d.kill()
		for _, name := range slices.Sorted(maps.Keys(d.removed)) {
			if d.coin() {
				d.files[name] = d.removed[name]
			}
		}
		clear(d.removed)
		for _, name := range slices.Sorted(maps.Keys(d.files)) {
			d.files[name].tear(d.rng)
		}
	})
}

// SetLatency sets how long Sync, Create, Replace and Pages.Write take.
func (d *Disk) SetLatency(min, max time.Duration) { d.change(func() { d.latency = span{min, max} }) }

// Pause keeps the operations that have latency from finishing, until Resume.
func (d *Disk) Pause() { d.change(func() { d.paused = true }) }

// Resume ends a Pause.
func (d *Disk) Resume() { d.change(func() { d.paused = false }) }

// FileNames lists the files, sorted.
func (d *Disk) FileNames() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Sorted(maps.Keys(d.files))
}

// PageKeys lists the pages' keys, sorted.
func (d *Disk) PageKeys() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Sorted(maps.Keys(d.pages))
}

// Contents returns a copy of every file and page, by name or key.
func (d *Disk) Contents() map[string][]byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	all := map[string][]byte{}
	for name, c := range d.files {
		all[name] = slices.Clone(c.data)
	}
	for key, page := range d.pages {
		all["page "+key] = slices.Clone(page.value)
	}
	return all
}

// FlipFile inverts a file's byte, at the offset modulo the file's size. It
// reports whether there was one.
func (d *Disk) FlipFile(name string, offset uint) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	c := d.files[name]
	if c == nil || len(c.data) == 0 {
		return false
	}
	c.data[offset%uint(len(c.data))] ^= 0xff
	return true
}

// FlipPage damages a page, so that Get and Scan fail on it until it is written
// again. It reports whether there was one.
func (d *Disk) FlipPage(key string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, ok := d.pages[key]
	if ok {
		d.pages[key] = storedPage{damaged: true}
	}
	return ok
}

func (d *Disk) change(edit func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit()
	d.changed.Broadcast()
}

func (d *Disk) coin() bool { return d.rng.IntN(2) == 0 }

// handle is one run's access to a Disk.
type handle struct {
	disk *Disk
	run  int
}

// do runs f under the disk's lock, unless the run is dead.
func (h handle) do(f func(*Disk) error) error {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	if h.run != h.disk.run {
		return errKilled
	}
	return f(h.disk)
}

// slowly applies the steps once the latency has passed and the disk is not
// paused. It is called under the disk's lock, and releases it meanwhile.
func (d *Disk) slowly(steps int, apply func(step int)) error {
	op, run := &operation{steps, apply}, d.run
	d.pending = append(d.pending, op)
	latency := d.latency.draw(d.rng)
	busy := latency > 0
	if busy {
		defer time.AfterFunc(latency, func() { d.change(func() { busy = false }) }).Stop()
	}
	for run == d.run && (busy || d.paused) {
		d.changed.Wait()
	}
	if run != d.run {
		return errKilled
	}
	d.pending = slices.DeleteFunc(d.pending, func(other *operation) bool { return other == op })
	for step := range steps {
		apply(step)
	}
	return nil
}
