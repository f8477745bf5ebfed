package disk

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"

	"github.com/lhgrid/lhgrid/internal/platform"
)

const (
	// pagePrefix starts the Badger key of every page.
	pagePrefix = "p"
	// maxKeyBytes is far above what callers need, and far below Badger's limit.
	maxKeyBytes = 1 << 10
	// reserveBytes of the disk must stay free. Badger writes through mapped
	// files, where a full disk is a fatal signal instead of an error, and it needs
	// room to reclaim space.
	reserveBytes = 4 * logFileBytes
	// indexBytes is the room that Badger needs to write its memtable out: when it
	// opens, deletes pages or closes. Each deletion takes up to deletionBytes more.
	indexBytes    = 4 * memtableBytes
	deletionBytes = 128
	// readTries allows for reads that lose a race with the removal of a log file.
	readTries = 3
	// farFuture is in the seal of every page.
	farFuture = 1 << 40
)

var errCorrupt = errors.New("the stored page is damaged")

type pages struct {
	dir      string
	db       *badger.DB
	scans    atomic.Int32 // under way
	resident resident
	// release frees the room that is kept for Close.
	release func()

	writing  sync.Mutex
	headroom int64 // waste that writes may add before the next reclaim

	mu     sync.Mutex // orders the start of a call against Close
	closed bool
	calls  sync.WaitGroup
}

// OpenPages opens or creates a page store, for which the caller has locked dir. The
// logger may be nil. On Windows, Badger cannot sync: what is written survives the
// process, but a power cut may take the latest pages, or all of them. Flushing its
// files after each Write would not mend that, since a compaction deletes old tables
// before anything outside Badger can flush the new ones.
func OpenPages(dir string, log *slog.Logger) (platform.Pages, error) {
	db, err := openBadger(dir, log)
	if err != nil {
		return nil, fmt.Errorf("open the pages in %s: %w", dir, err)
	}
	p := &pages{dir: dir, db: db}
	excess, step, err := p.measure()
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	p.headroom = step - excess
	if p.release, err = folder(dir).Reserve(indexBytes); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return p, nil
}

func (p *pages) Get(key []byte) ([]byte, error) {
	if err := p.enter(); err != nil {
		return nil, err
	}
	defer p.calls.Done()
	value, err := p.get(key)
	for try := 1; try < readTries && errors.Is(err, errCorrupt); try++ {
		value, err = p.get(key)
	}
	p.touched(len(value))
	return value, err
}

func (p *pages) get(key []byte) ([]byte, error) {
	txn := p.db.NewTransaction(false)
	defer txn.Discard()
	item, err := txn.Get(badgerKey(key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		err = fs.ErrNotExist
	}
	if err != nil {
		return nil, fmt.Errorf("page %x: %w", key, err)
	}
	return checkedValue(item, nil)
}

func (p *pages) Scan(prefix []byte, visit func(key, value []byte) error) error {
	if err := p.enter(); err != nil {
		return err
	}
	defer p.calls.Done()
	p.scans.Add(1)
	defer p.scans.Add(-1)
	var value []byte
	var damage error
	err := p.each(prefix, func(item *badger.Item) (err error) {
		if value, err = checkedValue(item, value); err != nil {
			damage = err
			return nil
		}
		p.touched(len(value))
		return visit(item.Key()[len(pagePrefix):], value)
	})
	return cmp.Or(err, damage)
}

func (p *pages) Keys(prefix []byte) (keys [][]byte, err error) {
	if err := p.enter(); err != nil {
		return nil, err
	}
	defer p.calls.Done()
	err = p.each(prefix, func(item *badger.Item) error {
		keys = append(keys, item.KeyCopy(nil)[len(pagePrefix):])
		return nil
	})
	return keys, err
}

// each visits the index entries of a snapshot. It reads no value.
func (p *pages) each(prefix []byte, visit func(*badger.Item) error) error {
	txn := p.db.NewTransaction(false)
	defer txn.Discard()
	it := txn.NewIterator(badger.IteratorOptions{Prefix: badgerKey(prefix)})
	defer p.resident.mayUnmap(it.Close)
	for it.Rewind(); it.Valid(); it.Next() {
		if err := visit(it.Item()); err != nil {
			return err
		}
	}
	return nil
}

func (p *pages) Write(batch []platform.Page) error {
	if err := p.enter(); err != nil {
		return err
	}
	defer p.calls.Done()
	p.writing.Lock()
	defer p.writing.Unlock()
	if err := p.admit(batch); err != nil {
		return err
	}
	for len(batch) > 0 {
		n, err := p.commitSome(batch)
		if err != nil {
			return fmt.Errorf("write pages: %w", err)
		}
		batch = batch[n:]
	}
	// Badger does not wait for the names of new log files, nor on macOS for the
	// drive's cache.
	if err := syncPath(p.dir); err != nil {
		return err
	}
	defer p.shedIfDue()
	return p.reclaimIfDue()
}

// admit checks that a batch is well-formed and fits on the disk. Deletions may use the
// reserve, as they are the way to more room.
func (p *pages) admit(batch []platform.Page) error {
	values := int64(0)
	for _, page := range batch {
		if len(page.Key) > maxKeyBytes || len(page.Value) > platform.MaxPageBytes || page.Value != nil && len(page.Value) == 0 {
			return fmt.Errorf("a page with a key of %d bytes and a value of %d: %w", len(page.Key), len(page.Value), fs.ErrInvalid)
		}
		values += int64(len(page.Value))
	}
	if values == 0 {
		return needFree(p.dir, indexBytes+deletionBytes*int64(len(batch)))
	}
	return needFree(p.dir, reserveBytes+values)
}

// commitSome commits as many of the first pages as fit in one transaction.
func (p *pages) commitSome(batch []platform.Page) (int, error) {
	txn := p.db.NewTransaction(true)
	defer txn.Discard()
	for i, page := range batch {
		err := p.stage(txn, page)
		if errors.Is(err, badger.ErrTxnTooBig) && i > 0 {
			return i, txn.Commit()
		}
		if err != nil {
			return 0, err
		}
	}
	return len(batch), txn.Commit()
}

func (p *pages) stage(txn *badger.Txn, page platform.Page) error {
	key := badgerKey(page.Key)
	var replaced int64
	old, err := txn.Get(key)
	if err == nil {
		replaced = old.ValueSize()
	} else if !errors.Is(err, badger.ErrKeyNotFound) {
		return err
	}
	if page.Value == nil {
		err = txn.Delete(key)
	} else {
		err = txn.SetEntry(&badger.Entry{Key: key, Value: page.Value, ExpiresAt: seal(key, page.Value)})
	}
	if err == nil {
		p.resident.bytes.Add(int64(len(page.Value)))
		p.headroom -= addedExcess(int64(len(page.Value)), replaced)
	}
	return err
}

// Close waits for the calls under way. Later ones fail.
func (p *pages) Close() error {
	p.mu.Lock()
	release := p.release
	p.closed, p.release = true, func() {}
	p.mu.Unlock()
	p.calls.Wait()
	release()
	return p.db.Close()
}

// enter begins a call, which must end with calls.Done.
func (p *pages) enter() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return fs.ErrClosed
	}
	p.calls.Add(1)
	return nil
}

func badgerKey(key []byte) []byte { return append([]byte(pagePrefix), key...) }

// seal is a page's checksum, dressed as an expiry time 30,000 years away. In
// that field it spares a copy of the value, and lies in the index, where it also
// exposes a pointer to the wrong value.
func seal(key, value []byte) uint64 {
	table := crc32.MakeTable(crc32.Castagnoli)
	return farFuture | uint64(crc32.Update(crc32.Checksum(key, table), table, value))
}

// checkedValue copies a value into buf. Badger itself reports a failed read as
// an empty value.
func checkedValue(item *badger.Item, buf []byte) ([]byte, error) {
	value, err := item.ValueCopy(buf)
	if err == nil && (len(value) == 0 || seal(item.Key(), value) != item.ExpiresAt()) {
		err = errCorrupt
	}
	if err != nil {
		return nil, fmt.Errorf("page %x: %w", item.Key()[len(pagePrefix):], err)
	}
	return value, nil
}
