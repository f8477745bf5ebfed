//go:build linux && privileged

package testnet_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// A run has so many laps, and a gauge's level in a lap is the median of its readings.
	gaugeLaps, gaugeInterval = 6, 2 * time.Second
	// After the first lap, in which caches and logs fill, a level may rise by so much.
	maxRise = 1.25
	// minGaugedTime is the shortest run in which they fill during that lap.
	minGaugedTime = 30 * time.Minute
	// With a lower level of running nodes, joins have failed, and the run shows little.
	runningNodes, minRunning = "running nodes", 5
)

// gauges watches what the nodes of a grid use.
type gauges struct {
	localGrid
	watching *task.Group
	lasting  time.Duration
	readings map[string]*[gaugeLaps][]float64
}

// watchGauges reads the disk of all nodes, and the rest of the first few, which never end.
func watchGauges(g localGrid, veterans int, lasting time.Duration) *gauges {
	w := &gauges{localGrid: g, watching: task.NewGroup(), lasting: lasting, readings: map[string]*[gaugeLaps][]float64{}}
	began := time.Now()
	w.watching.Go(func(ctx context.Context) {
		for task.Sleep(ctx, gaugeInterval) && time.Since(began) < lasting {
			w.read(ctx, int(time.Since(began)*gaugeLaps/lasting), veterans)
		}
	})
	return w
}

func (w *gauges) read(ctx context.Context, lap, veterans int) {
	note := func(name string, value float64) {
		if w.readings[name] == nil {
			w.readings[name] = new([gaugeLaps][]float64)
		}
		if lap < gaugeLaps && value > 0 {
			w.readings[name][lap] = append(w.readings[name][lap], value)
		}
	}
	running, disk := w.Running(), 0.0
	for _, i := range running {
		mib := diskUse(w.Dir(i)) / (1 << 20)
		if disk += mib / float64(len(running)); i >= veterans {
			continue
		}
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", w.PID(i))) // No reading is zero.
		metrics := scrape(ctx, w.Dir(i))
		note(w.Name(i)+" disk, MiB", mib)
		note(w.Name(i)+" anonymous memory, MiB", numberAfter(string(status), "RssAnon:")/(1<<10))
		note(w.Name(i)+" goroutines", numberAfter(metrics, "go_goroutines "))
		note(w.Name(i)+" open files", numberAfter(metrics, "process_open_fds "))
	}
	note("a mean node's disk, MiB", disk)
	note(runningNodes, float64(len(running)))
}

// numberAfter returns the number that follows the start of a line, or zero.
func numberAfter(text, start string) (n float64) {
	_, rest, _ := strings.Cut(text, "\n"+start)
	_, _ = fmt.Sscan(rest, &n)
	return n
}

// diskUse counts blocks, as Badger's newest files are sparse.
func diskUse(dir string) (bytes float64) {
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if syscall.Lstat(path, &stat) == nil { // files come and go
			bytes += float64(stat.Blocks) * 512
		}
		return nil
	})
	return bytes
}

// scrape returns nothing for a node that is frozen.
func scrape(ctx context.Context, dir string) string {
	client := http.Client{Timeout: gaugeInterval, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(context.Context, string, string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", filepath.Join(dir, "api.sock"))
		},
	}}
	reply, err := client.Get("http://localhost/metrics")
	if err != nil {
		return ""
	}
	defer func() { _ = reply.Body.Close() }()
	text, _ := io.ReadAll(reply.Body)
	return string(text)
}

func (w *gauges) stop() { w.watching.Stop() }

// requireFlat logs each gauge's levels. In a long run, none may be well above, in the
// last two laps, what it was after the first lap and before the middle.
func (w *gauges) requireFlat() {
	w.stop()
	for _, name := range slices.Sorted(maps.Keys(w.readings)) {
		var levels [gaugeLaps]float64
		peak := 0.0
		for lap, readings := range w.readings[name] {
			if slices.Sort(readings); len(readings) > 0 {
				levels[lap], peak = readings[len(readings)/2], max(peak, readings[len(readings)-1])
			}
		}
		w.t.Logf("%-28s %4.0f, peak %.0f", name, levels, peak)
		if name == runningNodes {
			if least := slices.Min(levels[:]); w.lasting >= minGaugedTime && least < minRunning {
				w.t.Errorf("the grid dwindled to %.0f running nodes", least)
			}
			continue
		}
		early, late := slices.Max(levels[1:gaugeLaps/2]), (levels[gaugeLaps-2]+levels[gaugeLaps-1])/2
		if w.lasting >= minGaugedTime && (late == 0 || late > maxRise*early) {
			w.t.Errorf("%s went from %.0f to %.0f", name, early, late)
		}
	}
}
