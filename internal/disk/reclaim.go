package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
)

// The value log may hold spaceFactor times the live bytes, plus slackBytes. What
// it holds above that is its excess. Once the excess reaches a step, Write
// collects the emptiest log files until it is gone.
const (
	spaceFactor = 2
	// slackBytes is for the newest log file, which cannot be collected.
	slackBytes = logFileBytes
	// A step is a share of the live bytes, so that compactions of the whole index
	// stay rare, within bounds that keep a small store small and a Write short.
	stepsPerLive = 4
	minStepBytes = logFileBytes
	maxStepBytes = 256 << 20
	// minGarbage is the share of garbage below which a log file is left alone.
	minGarbage = 0.01
	// maxFreshTables bounds the uncompacted tables, which each read must consult.
	maxFreshTables = 8
	// markerKey lies outside pagePrefix.
	markerKey = "m"
)

// addedExcess is the effect of writing some bytes in place of others.
func addedExcess(written, replaced int64) int64 {
	return written - spaceFactor*(written-replaced)
}

// reclaimIfDue waits for scans to end, since they pin old values and files, and for
// the room to write the index anew and to move one log file.
func (p *pages) reclaimIfDue() error {
	if p.scans.Load() > 0 || p.headroom > 0 && p.db.Levels()[0].NumTables < maxFreshTables {
		return nil
	}
	need := int64(indexBytes + logFileBytes)
	for _, level := range p.db.Levels() {
		need += level.Size
	}
	if freeBytes(p.dir) < need {
		return nil
	}
	if err := p.reclaim(); err != nil {
		return fmt.Errorf("reclaim space in %s: %w", p.dir, err)
	}
	return nil
}

func (p *pages) reclaim() error {
	if err := p.compact(); err != nil {
		return err
	}
	excess, step, err := p.measure()
	if err != nil {
		return err
	}
	freed, err := p.collect(excess)
	p.resident.bytes.Add(maxResidentBytes) // it has read and written whole files
	// An excess that cannot be collected now must not make every Write try again.
	p.headroom = step + max(0, freed-excess)
	return err
}

// compact merges the whole index, which is how Badger learns each log file's
// garbage. Dropping a prefix is the only call that includes the memtable. That
// matters for safety too: collection can copy a deleted page into the memtable,
// and merging only the tables would drop its tombstone and bring it back. The price is
// that reads wait for the merge, which takes longer the more pages there are.
func (p *pages) compact() error {
	marker := []byte(markerKey)
	if err := p.db.Update(func(txn *badger.Txn) error { return txn.Set(marker, nil) }); err != nil {
		return err
	}
	if err := p.db.DropPrefix(marker); err != nil {
		return err
	}
	// Garbage is counted only once, so the counts must survive a power cut.
	return syncPath(filepath.Join(p.dir, garbageName))
}

// collect rewrites log files until it has freed the goal, or none is worth it.
func (p *pages) collect(goal int64) (freed int64, err error) {
	before, err := p.logBytes()
	for err == nil && freed < goal && p.scans.Load() == 0 {
		if err = bridgeNextCollected(p.dir); err != nil {
			break
		}
		if err = p.db.RunValueLogGC(minGarbage); err == nil {
			var after int64
			after, err = p.logBytes()
			freed = before - after
		}
	}
	if errors.Is(err, badger.ErrNoRewrite) {
		err = nil
	}
	return freed, err
}

// measure returns the excess, which is negative while there is room, and the step.
func (p *pages) measure() (excess, step int64, err error) {
	var live int64
	if err := p.each(nil, func(item *badger.Item) error {
		live += item.EstimatedSize()
		return nil
	}); err != nil {
		return 0, 0, err
	}
	stored, err := p.logBytes()
	return stored - spaceFactor*live - slackBytes, min(max(live/stepsPerLive, minStepBytes), maxStepBytes), err
}

// logBytes returns the size of the value log. The newest file counts as full,
// since its size does not tell.
func (p *pages) logBytes() (int64, error) {
	entries, err := os.ReadDir(p.dir)
	if err != nil {
		return 0, err
	}
	var total, newest int64
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != valueLogExt {
			continue
		}
		info, err := entry.Info()
		if errors.Is(err, fs.ErrNotExist) { // a scan has just let go of it
			continue
		}
		if err != nil {
			return 0, err
		}
		newest = info.Size()
		total += newest
	}
	return total - newest + logFileBytes, nil
}
