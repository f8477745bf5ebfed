package logs

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestRepeatsAreMutedForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log := slog.New(Quiet(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug})))
		for i := range 100 {
			log.With("part", i).Warn("flapping", "node", "a", "try", i)
			log.Debug("detail")
		}
		log.Warn("flapping", "node", "b")
		time.Sleep(period)
		log.Warn("flapping", "node", "a")
		for i := range 2 * maxSubjects {
			log.Info("flood", "number", i)
		}
		for text, want := range map[string]int{"node=a": maxRepeats + 1, "node=b": 1, "detail": 100, "muted_until": 2, "flood": maxSubjects - 1 + maxRepeats} {
			if got := strings.Count(out.String(), text); got != want {
				t.Errorf("%d lines have %q, want %d", got, text, want)
			}
		}
	})
}

func TestAFileKeepsItsLatestLines(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "log")
	for _, letter := range "abcde" {
		f, err := OpenFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := f.Write(bytes.Repeat([]byte{byte(letter)}, maxFileBytes/2)); err != nil || f.Close() != nil {
			t.Fatalf("cannot write and close: %v", err)
		}
	}
	for name, want := range map[string]string{path + ".old": "cd", path: "e"} {
		got, err := os.ReadFile(name)
		if err != nil || len(got) != len(want)*maxFileBytes/2 || got[0] != want[0] {
			t.Errorf("%s has %d bytes from %.1q on, %v; want the parts %q", name, len(got), got, err, want)
		}
	}
}
