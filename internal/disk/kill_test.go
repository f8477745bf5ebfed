package disk

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

const (
	victimDirVariable = "LHGRID_TEST_VICTIM_DIR"
	victimPages       = 64
	victimRounds      = 200 // ends a victim that nobody kills
)

func roundValue(round uint64) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint64(nil, round), 8<<10)
}

// TestVictim is the process that TestKill kills. Round after round it
// overwrites every page, and prints the round once it is durable.
func TestVictim(t *testing.T) {
	dir := os.Getenv(victimDirVariable)
	if dir == "" {
		t.Skip("runs only under TestKill")
	}
	p, first := open(t, dir), uint64(0)
	if value, err := p.Get(page(0, nil).Key); err == nil {
		first = binary.BigEndian.Uint64(value) + 1
	}
	for round := first; round < first+victimRounds; round++ {
		batch, value := make([]platform.Page, victimPages), roundValue(round)
		for i := range batch {
			batch[i] = page(i, value)
		}
		must(t, p.Write(batch))
		fmt.Println(round)
	}
}

// runVictim kills a writer at a random moment, and returns its last durable round.
func runVictim(t *testing.T, dir string, rng *rand.Rand) (durable uint64) {
	t.Helper()
	victim := exec.Command(os.Args[0], "-test.run=^TestVictim$")
	victim.Env = append(os.Environ(), victimDirVariable+"="+dir)
	out, err := victim.StdoutPipe()
	must(t, err)
	must(t, victim.Start())
	kill := func() { _ = victim.Process.Kill() }
	defer func() { kill(); _ = victim.Wait() }()
	for lines, n := bufio.NewScanner(out), 0; lines.Scan(); n++ {
		durable, err = strconv.ParseUint(lines.Text(), 10, 64)
		must(t, err)
		if n == 0 {
			time.AfterFunc(time.Duration(rng.IntN(200_000))*time.Microsecond, kill)
		}
	}
	return durable
}

func TestKill(t *testing.T) {
	rng, dir := rand.New(rand.NewPCG(3, 3)), t.TempDir()
	for range 10 {
		durable := runVictim(t, dir, rng)
		p := open(t, dir)
		for i := range victimPages {
			value, err := p.Get(page(i, nil).Key)
			must(t, err)
			if !bytes.Equal(value, roundValue(durable)) && !bytes.Equal(value, roundValue(durable+1)) {
				t.Fatalf("page %d is of round %d, after round %d", i, binary.BigEndian.Uint64(value), durable)
			}
		}
		must(t, p.Close())
	}
}
