package resp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const testArgBytes = 100 << 10

func grantAll(int) error { return nil }

// transcript reads up to an error that ends the input, and lists what came.
func transcript(r *Reader, trusted bool) (lines []string) {
	for {
		args, err := r.Read(trusted)
		switch _, skipped := errors.AsType[*Skipped](err); {
		case err == nil:
			lines = append(lines, fmt.Sprintf("%q", args))
		case skipped:
			lines = append(lines, "skipped: "+err.Error())
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return lines
		default:
			return append(lines, strings.TrimPrefix(err.Error(), "Protocol error: "))
		}
	}
}

func encode(args [][]byte) []byte {
	text := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		text = fmt.Appendf(text, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return text
}

var samples = []struct {
	input, want string
	stranger    bool
}{
	{input: "*2\r\n$3\r\nGET\r\n$0\r\n\r\n*1\r\n$4\r\na\r\n\x00\r\n", want: `["GET" ""]; ["a\r\n\x00"]`},
	{input: "*0\r\n*-1\r\n\r\n \t\nPING\n", want: `[]; []; []; []; ["PING"]`},
	{input: `set "a b\x41\n\q\xZZ" 'it\'s\n' x"y z" ""` + "\r\n", want: `["set" "a bA\nqxZZ" "it's\\n" "xy z" ""]`},
	{input: "get \"a\r\n", want: "unbalanced quotes in request"},
	{input: "get 'a'b\r\n", want: "unbalanced quotes in request"},
	{input: "*2\r\n$3\r\nDEL\r\n$4\r\nke", want: ""},
	{input: "DEL ke", want: ""},
	{input: "*x\r\n", want: "invalid multibulk length"},
	{input: "*2147483648\r\n", want: "invalid multibulk length"},
	{input: "*1\r\n:1\r\n", want: "expected '$', got ':'"},
	{input: "*1\r\n$-1\r\n", want: "invalid bulk length"},
	{input: "*1\r\n$01\r\n", want: "invalid bulk length"},
	{input: "*1\r\n$9223372036854775807\r\n", want: "invalid bulk length"},
	{input: "*1\r\n$1\r\nab\r\n", want: "a bulk string is longer than announced"},
	{input: "*1\r\n$1\r\nab\n", want: "a bulk string is longer than announced"},
	{input: "*" + strings.Repeat("1", 40), want: "too big mbulk count string"},
	{input: "*1\r\n$" + strings.Repeat("1", 40), want: "too big bulk count string"},
	{input: strings.Repeat("a", 64<<10+1), want: "too big inline request"},
	{
		input: string(encode([][]byte{make([]byte, testArgBytes+1), []byte("PING\r\n")})) + "next\r\n",
		want:  `skipped: an argument has 102401 bytes, and the limit is 102400; ["next"]`,
	},
	{stranger: true, input: "*11\r\n", want: "unauthenticated multibulk length"},
	{stranger: true, input: "*1\r\n$2049\r\n", want: "unauthenticated bulk length"},
	{stranger: true, input: strings.Repeat("a", 2049), want: "too big inline request"},
	{stranger: true, input: strings.Repeat("a ", 11) + "\n", want: "too big inline request"},
}

func TestRead(t *testing.T) {
	for _, s := range samples {
		for _, in := range []io.Reader{strings.NewReader(s.input), iotest.OneByteReader(strings.NewReader(s.input))} {
			if got := strings.Join(transcript(NewReader(in, testArgBytes, grantAll), !s.stranger), "; "); got != s.want {
				t.Errorf("%.60q gave %.200s, want %s", s.input, got, s.want)
			}
		}
	}
}

func TestAnnouncementsClaimLittle(t *testing.T) {
	const arrived = 100_000
	claimed := 0
	in := strings.NewReader("*2147483647\r\n$67108864\r\n" + strings.Repeat("x", arrived))
	_, err := NewReader(in, 64<<20, func(n int) error { claimed += n; return nil }).Read(true)
	if !errors.Is(err, io.ErrUnexpectedEOF) || claimed < arrived || claimed > 2*arrived {
		t.Errorf("claimed %d bytes for %d, and ended with %v", claimed, arrived, err)
	}
}

func TestRefusedClaimSkipsOneCommand(t *testing.T) {
	in := bytes.NewReader(append(encode([][]byte{make([]byte, testArgBytes), []byte("tail")}), "next\r\n"...))
	got := transcript(NewReader(in, testArgBytes, func(n int) error {
		if n > bufferBytes {
			return errors.New("no room")
		}
		return nil
	}), true)
	if want := []string{"skipped: no room", `["next"]`}; !slices.Equal(got, want) {
		t.Errorf("got %.100q, want %q", got, want)
	}
}

// Any input reads the same however it is cut up, claims memory in step with its
// length, and gives commands that survive being written and read again.
func FuzzRead(f *testing.F) {
	for _, s := range samples {
		f.Add([]byte(s.input[:min(len(s.input), 100)]), !s.stranger)
	}
	f.Fuzz(func(t *testing.T, input []byte, trusted bool) {
		claimed := 0
		whole := transcript(NewReader(bytes.NewReader(input), 16, func(n int) error { claimed += n; return nil }), trusted)
		if cut := transcript(NewReader(iotest.OneByteReader(bytes.NewReader(input)), 16, grantAll), trusted); !slices.Equal(whole, cut) {
			t.Fatalf("whole: %q\nbyte by byte: %q", whole, cut)
		}
		if claimed > argOverhead*len(input) {
			t.Fatalf("%d bytes claimed %d", len(input), claimed)
		}
		if args, err := NewReader(bytes.NewReader(input), len(input), grantAll).Read(trusted); err == nil {
			again, err := NewReader(bytes.NewReader(encode(args)), len(input), grantAll).Read(true)
			if err != nil || !slices.EqualFunc(args, again, bytes.Equal) {
				t.Fatalf("%q came back as %q, %v", args, again, err)
			}
		}
	})
}

func TestWrite(t *testing.T) {
	reply := Array{Status("OK"), Error("ERR a\r\n+b\xff"), Int(-7), Bulk(nil), Text("a\r\n"), Null{}, Verbatim("v"), Set{Int(1)}, Map{Text("k"), Array{}}}
	const common = "*9\r\n+OK\r\n-ERR a  +b\xff\r\n:-7\r\n$0\r\n\r\n$3\r\na\r\n\r\n"
	for version, want := range map[int]string{
		2: common + "$-1\r\n$1\r\nv\r\n*1\r\n:1\r\n*2\r\n$1\r\nk\r\n*0\r\n",
		3: common + "_\r\n=5\r\ntxt:v\r\n~1\r\n:1\r\n%1\r\n$1\r\nk\r\n*0\r\n",
	} {
		var got strings.Builder
		w := NewWriter(&got)
		w.Version = version
		if err := errors.Join(w.Write(reply), w.Flush()); err != nil || got.String() != want {
			t.Errorf("version %d wrote %q, %v; want %q", version, &got, err, want)
		}
	}
}

func TestWriteReportsAFailure(t *testing.T) {
	r, out := io.Pipe()
	_ = r.Close()
	if err := NewWriter(out).Write(make(Bulk, 2*bufferBytes)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
