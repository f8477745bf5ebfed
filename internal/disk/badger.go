package disk

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

const (
	// memtableBytes holds some 15,000 index entries. It also sets the size of the
	// synced steps in which Badger moves values.
	memtableBytes = 2 << 20
	// logFileBytes is the unit in which space is reclaimed. Each file takes a
	// descriptor, and the newest appears twice this size, without using it.
	logFileBytes = 16 << 20
	// inlineBytes is the size below which a value stays in the tree. Commit marks,
	// of up to 20 bytes, must: otherwise Badger loses its memtable in a crash.
	inlineBytes = 32
	// tableBytes bounds the buffers of a compaction.
	tableBytes = 512 << 10
	// neverStall is a number of tables that level 0 cannot reach: with no
	// compactor running, a stall would not end.
	neverStall = 1 << 30
)

// openBadger keeps values in the value log, and runs no compactor.
//
// With values in the tree, each compaction copies them again, which costs ten
// times the CPU and hundreds of MiB. Without them the tree is a small index,
// which Badger's compactors would seldom touch, so that the log's garbage would
// stay unknown, and yet they would wake 40 times a second. Write compacts
// instead: see reclaim.
func openBadger(dir string, log *slog.Logger) (*badger.DB, error) {
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	if err := needFree(dir, 2*indexBytes); err != nil { // to open, and to close
		return nil, err
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	opt := badger.DefaultOptions(dir).
		WithLogger(badgerLog{log}).
		WithMetricsEnabled(false).
		// The node locks its whole folder. Badger's lock would outlive Close in any
		// child that the program has just forked.
		WithBypassLockGuard(true).
		WithSyncWrites(true).
		WithDetectConflicts(false).
		WithValueThreshold(inlineBytes).
		WithValueLogFileSize(logFileBytes).
		WithMemTableSize(memtableBytes).
		WithNumMemtables(1).
		WithBaseTableSize(tableBytes).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithNumCompactors(0).
		WithMaxLevels(2).
		WithNumLevelZeroTablesStall(neverStall).
		// Unchecked, a damaged table reads as missing keys, and a damaged entry
		// header can panic.
		WithChecksumVerificationMode(options.OnTableRead).
		WithVerifyValueChecksum(true)
	if err := mend(opt, log); err != nil {
		return nil, err
	}
	return badger.Open(opt)
}

// badgerLog passes on Badger's complaints, and drops its progress reports.
type badgerLog struct{ log *slog.Logger }

func (b badgerLog) Errorf(format string, args ...any) { b.Warningf(format, args...) }
func (b badgerLog) Infof(string, ...any)              {}
func (b badgerLog) Debugf(string, ...any)             {}

func (b badgerLog) Warningf(format string, args ...any) {
	b.log.Warn("page store", "badger", strings.TrimSpace(fmt.Sprintf(format, args...)))
}
