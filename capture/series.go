package capture

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
)

// maxOverlap is how far a rotated file may begin before the last one ends. A
// capture of several interfaces has each one's frames in turn, so time steps back.
const maxOverlap = time.Second

// series is the files of a folder whose names differ only in their digits. It
// may be one ring, or one for each side of a gateway.
//
// A packet that is seen on two Interfaces counts once, and one that is seen
// twice on one counts twice. So files share Interfaces only if one carries on from another.
type series struct {
	order  int // among the series, by first mention
	files  int
	points []*capturePoint
}

// capturePoint is where a chain of rotated files was captured.
type capturePoint struct {
	interfaces knownInterfaces
	latest     *setFile
}

func groupIntoSeries(files []*setFile) {
	byName := map[string][]*setFile{}
	for _, f := range files {
		byName[seriesName(f.Path)] = append(byName[seriesName(f.Path)], f)
	}
	// The counter of tcpdump -C ends the name; dumpcap's, and a time, are long.
	counter := regexp.MustCompile(`\d$|\d{4}`)
	for i, f := range files {
		if f.series != nil {
			continue
		}
		alike := byName[seriesName(f.Path)]
		hasCounter := slices.ContainsFunc(alike, func(f *setFile) bool { return counter.MatchString(plainName(f.Path)) })
		if len(alike) == 2 && !hasCounter { // eth1.pcap and eth2.pcap are two sides, however short
			alike = []*setFile{f}
		}
		s := &series{order: i, files: len(alike)}
		for _, member := range alike {
			member.series = s
		}
	}
}

// plainName is the name that a file had before tcpdump -z compressed it.
func plainName(path string) string {
	return strings.TrimSuffix(strings.TrimSuffix(filepath.Base(path), ".gz"), ".zst")
}

func seriesName(path string) string {
	return filepath.Dir(path) + "/" + strings.Join(strings.FieldsFunc(plainName(path), unicode.IsDigit), "")
}

func numbersIn(path string) []string {
	return strings.FieldsFunc(plainName(path), func(c rune) bool { return !unicode.IsDigit(c) })
}

// isRing reports whether the files are too many to have been named one by one.
func (s *series) isRing() bool { return s.files > 2 }

// rankBySeries ranks series in the order given, and the files of each in their own order, however they were given.
func rankBySeries(files []*setFile) {
	compareNumbers := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
	slices.SortStableFunc(files, func(a, b *setFile) int {
		if order := cmp.Or(cmp.Compare(a.series.order, b.series.order), cmp.Compare(a.due, b.due)); order != 0 {
			return order
		}
		return slices.CompareFunc(numbersIn(a.Path), numbersIn(b.Path), compareNumbers)
	})
	for rank, f := range files {
		f.rank = rank
	}
}

// interfacesFor returns the interfaces of the file that f carries on from, or new
// ones. Of several that have ended, it is the one whose name is most like f's.
func (s *series) interfacesFor(f *setFile) knownInterfaces {
	var best *capturePoint
	for _, p := range s.points {
		if p.latest.endsBy(f.due) && (best == nil || likeness(p.latest, f) > likeness(best.latest, f)) {
			best = p
		}
	}
	if best == nil {
		best = &capturePoint{interfaces: knownInterfaces{}}
		s.points = append(s.points, best)
	}
	best.latest = f
	return best.interfaces
}

// likeness counts the numbers that two names share, such as the 1 of eth1.
func likeness(a, b *setFile) (shared int) {
	first, second := numbersIn(a.Path), numbersIn(b.Path)
	for i := range min(len(first), len(second)) {
		if first[i] == second[i] {
			shared++
		}
	}
	return shared
}

// endsBy reports whether f, which has begun, has ended or has only a few stragglers left at a time.
func (f *setFile) endsBy(t Time) bool {
	if f.fileCursor == nil {
		return true
	}
	const fewIn = 10
	left := len(f.frames)
	isFew := left*fewIn <= f.passed+len(f.batch.Frames)
	return isFew && f.progress.Read == f.progress.Size && f.frames[left-1].Time.Sub(t) <= maxOverlap
}
