package peer

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"reflect"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

func someInvite() *invite {
	return &invite{grid: 7, secret: []byte("0123456789abcdef"), contacts: []contact{{peer: "a", addrs: []string{"192.0.2.1:7400"}}, {peer: "b"}}}
}

func TestTheEncodingOfAnInviteIsFixed(t *testing.T) {
	const want = "lhgrid1-BwAAAAAAAAAQMDEyMzQ1Njc4OWFiY2RlZgIBYQEOMTkyLjAuMi4xOjc0MDABYgBAQUmZ"
	if got := someInvite().String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// The input is tried as an invite's text, and as its contents under a right checksum.
func FuzzInvite(f *testing.F) {
	text := someInvite().String()
	for _, seed := range []string{text, " " + text[:20] + "\r\n" + text[20:], text[:30], "lhgrid2-", "lhgrid1-", "", string(codec.Append(nil, someInvite()))} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		sealed := invitePrefix + base64.RawURLEncoding.EncodeToString(binary.LittleEndian.AppendUint32(data[:len(data):len(data)], crc32.ChecksumIEEE(data)))
		for _, text := range []string{string(data), sealed} {
			i, err := parseInvite(text)
			if errors.Is(err, api.ErrInvalid) || errors.Is(err, api.ErrRefused) {
				continue
			}
			if again, failure := parseInvite(i.String()); err != nil || failure != nil || !reflect.DeepEqual(again, i) {
				t.Fatalf("%+v (%v) came back as %+v (%v)", i, err, again, failure)
			}
		}
	})
}
