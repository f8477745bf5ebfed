package folder

import (
	"bytes"
	"os"
	"runtime"
	"testing"
)

func TestOvergrownFilesAreDamageAndTakeLittleMemory(t *testing.T) {
	const overgrown = 64 * maxFileBytes
	f, key := open(t, t.TempDir()), []byte("secret")
	sound := func(k []byte) bool { return bytes.Equal(k, key) }
	must(t, f.Reset(key))
	_, err := f.SoundKey(sound)
	must(t, err)
	must(t, f.Save(State{Phase: Member}))
	_, err = f.Token()
	must(t, err)
	for _, path := range []string{f.path(stateName), f.path(tokenName), f.path(dataName, keyName), f.path(formatName)} {
		must(t, os.Truncate(path, overgrown))
	}

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err = f.Load()
	wantText(t, err, stateName+" is damaged")
	_, err = f.Token()
	wantText(t, err, "delete it to get a new token")
	if got, err := f.SoundKey(sound); err != nil || !sound(got) {
		t.Errorf("the key was not mended from its twin: %v", err)
	}
	if marked, err := inspect(f.dir); !marked {
		t.Errorf("the first line of %s did not count: %v", formatName, err)
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc >= overgrown {
		t.Errorf("reading them took %d bytes", after.TotalAlloc-before.TotalAlloc)
	}
}
