package capture

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/diamscope/diamscope/internal/text/units"
)

const errPastEnd = corruptError("it claims to run past the end")

// damageLog is what a reader remembers about corruption.
type damageLog struct {
	// While searching, a record at start was corrupt and the next has not been found.
	searching bool
	start     int64
	cause     corruptError
	searches  int // so far, in the whole input

	// repeats counts the records skipped after the first for each cause, since
	// one lost interface description spoils every packet of that interface.
	repeats map[corruptError]int
}

func (r *reader) report(b *Batch, cut bool, format string, args ...any) {
	b.Damage = append(b.Damage, Damage{Cut: cut, Text: r.name + " " + fmt.Sprintf(format, args...) + "."})
}

func (r *reader) skipRecord(cause corruptError, offset int64, b *Batch) {
	if _, seen := r.damage.repeats[cause]; seen {
		r.damage.repeats[cause]++
		return
	}
	if r.damage.repeats == nil {
		r.damage.repeats = map[corruptError]int{}
	}
	r.damage.repeats[cause] = 0
	r.report(b, false, "has a corrupt record at byte %d, which was skipped: %v", offset, cause)
}

// reportUntimed says, once, that frames have no time. Tools that make a capture
// out of a log write zero for it, which shows in the first batch.
func (r *reader) reportUntimed(b *Batch) {
	if r.toldUntimed || len(b.Frames) == 0 {
		return
	}
	allZero := !r.timesChecked && len(b.Frames) > 1 && !hasTime(b)
	r.timesChecked = true
	if allZero || r.format.hasUntimed() {
		r.toldUntimed = true
		text := r.name + " has frames with no time, so meters, time conditions and response times cannot be judged."
		b.Damage = slices.Insert(b.Damage, 0, Damage{Kind: Untimed, Text: text})
	}
}

func hasTime(b *Batch) bool {
	return slices.ContainsFunc(b.Frames, func(f Frame) bool { return f.Time != 0 })
}

func (r *reader) reportRepeats(b *Batch) {
	for _, cause := range slices.Sorted(maps.Keys(r.damage.repeats)) {
		if n := r.damage.repeats[cause]; n > 0 {
			r.report(b, false, "has %s skipped for the same cause: %v", units.Plural(n, "more record"), cause)
		}
	}
}

func (r *reader) startSearch(cause corruptError, offset int64) {
	r.damage.searching = true
	r.damage.start = offset
	r.damage.cause = cause
	r.damage.searches++
}

// search skips what cannot be a record, and reports the damage once it finds one.
func (r *reader) search(data []byte, offset int64, b *Batch) (skipped int, err error) {
	if r.damage.searches > maxCorruptPlaces {
		return 0, fmt.Errorf("cannot read %s past byte %d: it is corrupt in more than the limit of %s; try pcapfix",
			r.name, offset, units.Plural(maxCorruptPlaces, "place"))
	}
	if offset == r.damage.start {
		skipped = 1
	}
	for ; skipped < len(data); skipped++ {
		switch r.format.resumesAt(data[skipped:], r.inErr != nil) {
		case yes:
			r.damage.searching = false
			r.report(b, false, "has a corrupt record at byte %d: %v; reading went on %s later",
				r.damage.start, r.damage.cause, bytesText(offset+int64(skipped)-r.damage.start))
			return skipped, nil
		case needMore:
			if r.inErr == nil {
				return skipped, nil
			}
		}
	}
	return skipped, nil
}

// finish says how the input ended, with left bytes that make no record.
func (r *reader) finish(left int, b *Batch) error {
	if err := r.format.end(); err != nil {
		return fmt.Errorf("cannot read %s: %w", r.name, err)
	}
	b.Damage = append(b.Damage, r.queued...)
	d := &r.damage
	remaining := bytesText(r.offset + int64(left) - d.start)
	switch {
	case d.searching && d.cause == errPastEnd:
		r.report(b, true, "is cut short: it ends %s into the record at byte %d", remaining, d.start)
	case d.searching:
		r.report(b, false, "has a corrupt record at byte %d: %v; no record was found in the remaining %s", d.start, d.cause, remaining)
	}
	compression, ok := errors.AsType[*compressionError](r.inErr)
	switch {
	case ok && compression.cut():
		r.report(b, true, "is cut short: %v", compression)
	case ok:
		r.report(b, false, "could not be read past byte %d of the capture, and earlier frames may be wrong: %v", r.offset, compression)
	case !errors.Is(r.inErr, io.EOF) && !errors.Is(r.inErr, errStopped):
		return r.failure()
	}
	return io.EOF
}

func bytesText(n int64) string { return units.Plural(uint64(n), "byte") }
