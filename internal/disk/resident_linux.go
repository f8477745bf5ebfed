package disk

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// shedLogs takes the pages of a folder's value log out of this process. They come back
// when they are touched. If it fails, the process only seems larger.
func shedLogs(dir string) {
	for _, m := range mappedLogs(dir) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct{ start, end uintptr }

func mappedLogs(dir string) (all []mapping) {
	dir, _ = filepath.Abs(dir)
	dir, err := filepath.EvalSymlinks(dir)
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(maps)) {
		var m mapping
		var mode string
		path := strings.TrimSuffix(line[max(strings.IndexByte(line, '/'), 0):], "\n")
		if err != nil || filepath.Ext(path) != ".vlog" || filepath.Dir(path) != dir {
			continue
		}
		// Only a shared mapping has its contents in the file.
		if n, _ := fmt.Sscanf(line, "%x-%x %s", &m.start, &m.end, &mode); n == 3 && strings.HasSuffix(mode, "s") {
			all = append(all, m)
		}
	}
	return all
}
