package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// ParseLine is Record.UnmarshalJSON that also refuses a field which is given twice, since
// programs differ in which of the two they take.
func ParseLine(line []byte) (Record, error) {
	if r, ok := readQuickly(line); ok && r.Forwards == 0 {
		return r, nil
	}
	var r Record
	if err := r.readSlowly(line); err != nil {
		return r, err
	}
	return r, checkFieldsDiffer(line)
}

// checkFieldsDiffer takes a valid object. Like encoding/json, it ignores the case of names.
func checkFieldsDiffer(object []byte) error {
	dec := json.NewDecoder(bytes.NewReader(object))
	_, err := dec.Token()
	for seen := []string(nil); err == nil && dec.More(); {
		token, _ := dec.Token() // If it fails, so does the value.
		name, _ := token.(string)
		if slices.ContainsFunc(seen, func(other string) bool { return strings.EqualFold(name, other) }) {
			return fmt.Errorf("the field %q is given twice", name)
		}
		seen, err = append(seen, name), dec.Decode(new(json.RawMessage))
	}
	return err
}
