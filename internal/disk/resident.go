package disk

import (
	"sync"
	"sync/atomic"
)

const (
	// maxResidentBytes is about how much of the value log stays in the process's memory.
	maxResidentBytes = 32 << 20
	// faultBytes is what the system maps around a page that is read.
	faultBytes = 64 << 10
)

// resident keeps the value log from counting as the node's memory. Badger maps its files,
// and every page that it touches stays mapped, so a node would seem as large as its data.
// Shedding them leaves the system's cache as it is.
//
// Invariant: no log file is unmapped during a shed, which could otherwise hit other memory
// at that address. Badger unmaps them only in a write, and when an iterator is closed.
type resident struct {
	bytes     atomic.Int64 // touched since the last shed
	unmapping sync.Mutex
}

func (r *resident) mayUnmap(call func()) {
	r.unmapping.Lock()
	defer r.unmapping.Unlock()
	call()
}

// touched counts a page that was read. A write that is under way sheds at its end.
func (p *pages) touched(bytes int) {
	if p.resident.bytes.Add(int64(max(bytes, faultBytes))) >= maxResidentBytes && p.writing.TryLock() {
		defer p.writing.Unlock()
		p.shedIfDue()
	}
}

// shedIfDue is called with the lock for writing.
func (p *pages) shedIfDue() {
	if p.resident.bytes.Load() >= maxResidentBytes {
		p.resident.bytes.Store(0)
		p.resident.mayUnmap(func() { shedLogs(p.dir) })
	}
}
