package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"testing"
	"time"
)

func TestRecordJSON(t *testing.T) {
	for text, rec := range map[string]Record{
		`{"key":"k","value":"<v>","version":"7"}`: {Key: "k", Value: []byte("<v>"), Size: 3, Version: "7"},
		`{"key":"k","size":5,"expires":"2030-01-01T00:00:00.007Z","striped":true}`: {
			Key: "k", Size: 5, Expires: time.Date(2030, 1, 1, 0, 0, 0, 7e6, time.UTC), Striped: true,
		},
		`{"key":"empty","value":""}`:                  {Key: "empty", Value: []byte{}},
		`{"key":"only"}`:                              {Key: "only"},
		`{"key_base64":"/w==","value_base64":"/gA="}`: {Key: "\xff", Value: []byte("\xfe\x00"), Size: 2},
	} {
		if got, err := rec.MarshalJSON(); err != nil || string(got) != text {
			t.Errorf("wrote %s, %v; want %s", got, err, text)
		}
		var got Record
		if err := json.Unmarshal([]byte(text), &got); err != nil || !reflect.DeepEqual(got, rec) {
			t.Errorf("read %s as %+v, %v", text, got, err)
		}
	}
}

func TestRecordJSONRefusesWhatItWouldLose(t *testing.T) {
	for _, text := range []string{
		`{"key":"k","value":"v","ttl":"1h"}`,
		`{"key":"a\udcfe","value":"1"}`,
		`{"value":"\"\ud83d\u0041", "key":"k"}`,
		`{"key":"k","value":"\ude00\ud83d"}`,
		`{"key":"k","key_base64":"aw==","value":"v"}`,
		`{"key":"k","value":"","value_base64":"dg=="}`,
		`{"key":"k","value":"v"} {"key":"l","value":"w"}`,
		"{\"key\":\"\xff\",\"value\":\"v\"}",
	} {
		if err := new(Record).UnmarshalJSON([]byte(text)); err == nil {
			t.Errorf("accepted %s", text)
		}
	}
}

func TestDoubtOutranksOtherKinds(t *testing.T) {
	text, err := json.Marshal(Item{Err: fmt.Errorf("%w after %w", ErrUnavailable, ErrUnknownOutcome)})
	if err != nil {
		t.Fatal(err)
	}
	var got Item
	if err := json.Unmarshal(text, &got); err != nil {
		t.Fatal(err)
	}
	if !errors.Is(got.Err, ErrUnknownOutcome) || errors.Is(got.Err, ErrUnavailable) {
		t.Errorf("%s has the kind %v", text, Kind(got.Err))
	}
}

func TestRecordJSONTakesWholeSurrogatePairs(t *testing.T) {
	var got Record
	if err := got.UnmarshalJSON([]byte(`{"value": "\\udcfe\ufffd", "key": "\ud83d\ude00"}`)); err != nil || got.Key != "😀" || string(got.Value) != "\\udcfe\ufffd" {
		t.Errorf("read %+v, %v", got, err)
	}
}
