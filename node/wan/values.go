package wan

import (
	"encoding/json"
	"fmt"
	"strconv"
)

// A Rate is a number with a unit that says bytes or bits: 10MB/s, 10MiB/s, 80Mbit/s or 80mbit.
//
// +kubebuilder:validation:MaxLength=32
// +kubebuilder:validation:XValidation:rule="self.matches('^(0|[0-9]*[.]?[0-9]+ ?(([kKMG]i?)?B/s|(?i:([kmg]i?)?bit(/s)?)))$')",message="a rate must say bytes or bits: 10M or 10mbps could be 10MB/s (bytes) or 10Mbit/s (bits)"
type Rate string

// A Duration is a time with its unit, such as 250us, 100ms, 1.5s or 1m30s.
//
// +kubebuilder:validation:MaxLength=32
// +kubebuilder:validation:XValidation:rule="self.matches('^(0|([0-9]*[.]?[0-9]+ ?(ns|us|µs|ms|s|m|h))+)$')",message="a time needs its unit, as in 100ms or 1.5s"
type Duration string

// A Percentage runs from 0% to 100%.
//
// +kubebuilder:validation:MaxLength=16
// +kubebuilder:validation:XValidation:rule="self.matches('^(0|(100([.]0+)?|[0-9]{1,2}([.][0-9]+)?|[.][0-9]+) ?%)$')",message="write a percentage from 0% to 100%, with its sign"
type Percentage string

// A Selector picks members: an index from 0, a range of indexes such as 0-3, a member's name, or a
// region's name.
//
// +kubebuilder:validation:XIntOrString
// +kubebuilder:validation:Type=""
type Selector string

// UnmarshalJSON accepts a string or an index.
func (s *Selector) UnmarshalJSON(data []byte) error {
	if _, err := strconv.Atoi(string(data)); err == nil {
		*s = Selector(data)
		return nil
	}
	if err := json.Unmarshal(data, (*string)(s)); err != nil {
		return fmt.Errorf("%s is not a member's index, a range or a name", data)
	}
	return nil
}

// MarshalJSON writes an index as a number, as people do.
func (s Selector) MarshalJSON() ([]byte, error) {
	if i, err := strconv.Atoi(string(s)); err == nil && strconv.Itoa(i) == string(s) {
		return []byte(s), nil
	}
	return json.Marshal(string(s))
}
