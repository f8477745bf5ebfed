package child

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Memory is a kind of memory, by its name in /proc/PID/status.
type Memory string

const (
	// Anonymous is the resident memory that no file backs, and that the kernel
	// therefore cannot just drop.
	Anonymous Memory = "RssAnon"
	// Resident also counts mapped files, the program among them.
	Resident Memory = "VmRSS"
)

// Of returns the bytes that some processes have together, and the most that one has.
func (m Memory) Of(pids []int) (sum, most int64, err error) {
	for _, pid := range pids {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		if err != nil {
			return 0, 0, err
		}
		_, rest, _ := strings.Cut(string(status), "\n"+string(m)+":")
		var kib int64
		if _, err := fmt.Sscan(rest, &kib); err != nil {
			return 0, 0, fmt.Errorf("%s of process %d: %w", m, pid, err)
		}
		sum, most = sum+kib<<10, max(most, kib<<10)
	}
	return sum, most, nil
}

// CPUTimes returns what each process has used so far. It reads their CPU clocks,
// since the ticks in /proc are too coarse for a process that idles.
func CPUTimes(pids []int) ([]time.Duration, error) {
	times := make([]time.Duration, len(pids))
	for i, pid := range pids {
		var used unix.Timespec
		// This is the clock that clock_getcpuclockid(3) would name.
		if err := unix.ClockGettime(int32(^pid<<3|2), &used); err != nil {
			return nil, fmt.Errorf("the CPU time of process %d: %w", pid, err)
		}
		times[i] = time.Duration(used.Nano())
	}
	return times, nil
}
