package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/rows"
	"github.com/lhgrid/lhgrid/node"
)

// slowStore lets batches overtake each other, and fails the key "bad".
type slowStore struct {
	mu     sync.Mutex
	random *rand.Rand
	values map[string]string
}

func (s *slowStore) PutBatch(_ context.Context, records []node.Record, _ ...node.Option) ([]node.Item, error) {
	s.mu.Lock()
	delay := time.Duration(s.random.IntN(1000))
	s.mu.Unlock()
	time.Sleep(delay)
	s.mu.Lock()
	defer s.mu.Unlock()
	items := make([]node.Item, len(records))
	for i, rec := range records {
		if items[i].Key = rec.Key; rec.Key == "bad" {
			items[i].Err = node.ErrUnknownOutcome
		} else {
			s.values[rec.Key] = string(rec.Value)
		}
	}
	return items, nil
}

func (s *slowStore) PutFrom(_ context.Context, key string, value io.Reader, _ ...node.Option) (node.Result, error) {
	data, err := io.ReadAll(value)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.values[key] = string(data)
	return node.Result{}, err
}

// importLines runs in virtual time.
func importLines(t *testing.T, file string) (values map[string]string, report Report, err error) {
	synctest.Test(t, func(t *testing.T) {
		from, failure := rows.NewReader(strings.NewReader(file), rows.Options{})
		if failure != nil {
			t.Fatal(failure)
		}
		store := &slowStore{random: rand.New(rand.NewPCG(1, 2)), values: map[string]string{}}
		report, err = Run(t.Context(), from, store, Options{Progress: new(atomic.Int64)})
		values = store.values
	})
	return values, report, err
}

func line(key, value string) string { return `{"key":"` + key + `","value":"` + value + `"}` + "\n" }

func TestLastRowWins(t *testing.T) {
	const count = 40_000
	random, want := rand.New(rand.NewPCG(3, 4)), map[string]string{}
	var file strings.Builder
	for i := range count {
		key, value := fmt.Sprint(random.IntN(count/4)), fmt.Sprint(i)
		if i == count-1 {
			value = strings.Repeat("v", batchBytes+1)
		}
		want[key] = value
		file.WriteString(line(key, value))
	}
	got, report, err := importLines(t, file.String())
	if err != nil || !maps.Equal(got, want) || report.Stored != count || report.Duplicates != int64(count-len(want)) {
		t.Errorf("%d of %d keys, %+v, %v", len(got), len(want), report, err)
	}
}

func TestFailureIsCounted(t *testing.T) {
	var file strings.Builder
	for i := range 30_000 {
		file.WriteString(line(fmt.Sprint(i), "v"))
	}
	got, report, err := importLines(t, file.String()+"{")
	if !errors.Is(err, node.ErrInvalid) || report.Stored != 30_000 || len(got) != 30_000 {
		t.Errorf("a broken line leaves %d records, %+v, %v", len(got), report, err)
	}
	got, report, err = importLines(t, "\n"+line("bad", "v")+file.String())
	if !errors.Is(err, node.ErrUnknownOutcome) || !strings.HasPrefix(err.Error(), "line 2,") ||
		report.InDoubt != 1 || report.Stored != int64(len(got)) || len(got) == 30_000 {
		t.Errorf("a failed put leaves %d records, %+v, %v", len(got), report, err)
	}
}

func TestRepeatsAcrossRuns(t *testing.T) {
	for _, size := range []int{1, 7, 250, 999, 1000} {
		k, random := keyLog{runEntries: size}, rand.New(rand.NewPCG(5, 6))
		var want []Repeat
		firstLines := map[string]int64{}
		for line := int64(1); line <= 1000; line++ {
			key := fmt.Sprint(random.IntN(2000))
			if k.add(xxh3.HashString128(key), key, line); firstLines[key] > 0 {
				want = append(want, Repeat{key, line, firstLines[key]})
			} else {
				firstLines[key] = line
			}
		}
		count, first, err := k.repeats()
		if k.close(); err != nil || count != int64(len(want)) || !slices.Equal(first, want[:maxRepeats]) {
			t.Errorf("runs of %d give %d of %d repeats, %v, %v", size, count, len(want), first, err)
		}
	}
}

func TestRepeatsWithoutATemporaryFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it has no TMPDIR")
	}
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	k := keyLog{runEntries: 1}
	defer k.close()
	for line := range int64(3) {
		k.add(xxh3.Uint128{}, "k", line)
	}
	if _, _, err := k.repeats(); err == nil {
		t.Error("it claims to have checked")
	}
}
