package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/lhgrid/lhgrid/internal/jsontext"
)

// recordJSON carries bytes as text where they are UTF-8, and as Base64 otherwise.
type recordJSON struct {
	Key         string  `json:"key,omitempty"`
	KeyBase64   []byte  `json:"key_base64,omitempty"`
	Value       *string `json:"value,omitempty"`
	ValueBase64 []byte  `json:"value_base64,omitempty"`
	Version     Version `json:"version,omitempty"`
	// Size stands for a value that is left out.
	Size    int64     `json:"size,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	Striped bool      `json:"striped,omitempty"`
}

type itemJSON struct {
	recordJSON
	Forwards int    `json:"forwards,omitempty"`
	Error    string `json:"error,omitempty"`
	Message  string `json:"message,omitempty"`
	// Missing are the buckets of an *Incomplete.
	Missing []int `json:"missing_buckets,omitempty"`
}

// MarshalJSON writes "key", "value" and "version", with "key_base64" or
// "value_base64" in place of bytes that are not UTF-8. A nil Value is left out, and
// "size" given instead. "expires" and "striped" follow where they are set.
func (r Record) MarshalJSON() ([]byte, error) {
	r.Forwards = 0
	return marshal(Item{Record: r}), nil
}

// UnmarshalJSON reads what MarshalJSON writes. It refuses other fields and
// malformed text, since to drop them would store something else than was meant.
func (r *Record) UnmarshalJSON(data []byte) error {
	if read, ok := readQuickly(data); ok && read.Forwards == 0 {
		*r = read
		return nil
	}
	return r.readSlowly(data)
}

func (r *Record) readSlowly(data []byte) error {
	if !utf8.Valid(data) {
		return errors.New(`the text is not UTF-8; give such bytes as "key_base64" or "value_base64"`)
	}
	var j recordJSON
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&j); err != nil {
		return err
	}
	if _, err := dec.Token(); err != io.EOF {
		return errors.New("text follows the record")
	}
	if j.Key != "" && j.KeyBase64 != nil || j.Value != nil && j.ValueBase64 != nil {
		return errors.New("a key or value is given both as text and as Base64")
	}
	if err := checkEscapes(data); err != nil {
		return err
	}
	*r = j.record()
	return nil
}

// checkEscapes refuses half a surrogate pair in valid JSON, which encoding/json takes
// for U+FFFD.
func checkEscapes(data []byte) error {
	for text := []byte(nil); ; {
		_, inside, found := bytes.Cut(data, []byte(`"`))
		if !found {
			return nil
		}
		read, used, _, err := jsontext.AppendUnescaped(text[:0], inside)
		if err != nil {
			return fmt.Errorf(`%w; give bytes that are no text as "key_base64" or "value_base64"`, err)
		}
		text, data = read, inside[used:]
	}
}

// MarshalJSON writes the record, with "forwards" unless there were none, and
// with "error" and "message" if the item failed.
func (it Item) MarshalJSON() ([]byte, error) { return marshal(it), nil }

// UnmarshalJSON reads what MarshalJSON writes, and restores the error's kind.
// It skips other fields, which a newer node may send.
func (it *Item) UnmarshalJSON(data []byte) error {
	if read, ok := readQuickly(data); ok {
		*it = Item{Record: read}
		return nil
	}
	return it.readSlowly(data)
}

func (it *Item) readSlowly(data []byte) error {
	var j itemJSON
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	*it = Item{Record: j.record()}
	it.Forwards = j.Forwards
	if j.Error == codeIncomplete {
		it.Err = &Incomplete{Buckets: j.Missing}
	} else if j.Error != "" {
		it.Err = decodeError(j.Error, j.Message)
	}
	return nil
}

func (j recordJSON) record() Record {
	r := Record{Key: j.Key, Value: j.ValueBase64, Version: j.Version, Expires: j.Expires, Striped: j.Striped}
	if j.KeyBase64 != nil {
		r.Key = string(j.KeyBase64)
	}
	if j.Value != nil {
		r.Value = []byte(*j.Value)
	}
	if r.Size = j.Size; r.Value != nil {
		r.Size = int64(len(r.Value))
	}
	return r
}
