//go:build !cgo

package bpf

import "errors"

// Filter matches nothing in this build.
type Filter struct{}

// New returns a Filter.
func New(string) *Filter { return new(Filter) }

// Matches fails.
func (*Filter) Matches(uint16, []byte, int) (bool, error) { return false, errors.ErrUnsupported }
