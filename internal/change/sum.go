package change

import "strconv"

// maxNumberBytes is the length of the longest whole number.
const maxNumberBytes = len("-9223372036854775808")

// Sum adds to the whole number in a value, which must be written as it would be printed.
func Sum(value []byte, amount int64) (int64, Result) {
	if len(value) > maxNumberBytes {
		return 0, NotNumber
	}
	n, err := strconv.ParseInt(string(value), 10, 64)
	switch sum := n + amount; {
	case err != nil || strconv.FormatInt(n, 10) != string(value):
		return 0, NotNumber
	case sum > n != (amount > 0):
		return 0, Overflow
	default:
		return sum, Done
	}
}
