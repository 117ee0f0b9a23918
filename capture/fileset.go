package capture

import (
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
)

// fileSet is the Source that merges regular files. A file waits, costing next to
// nothing, until the merge reaches its first frame, and is then active until its last.
type fileSet struct {
	pool    filePool
	waiting []*setFile // by when they are due, once they have been surveyed
	active  fileHeap
	spare   []*Batch // of files that have ended
	skipped []Damage // for the first Read
	size    int64
	err     error // what Read returns from now on

	// Other goroutines may use these.
	read    atomic.Int64
	dropped atomic.Uint64
	stopped atomic.Bool
}

// setFile is one file of a set.
type setFile struct {
	Input
	stored   *pooledFile
	inFolder bool // it was not named itself
	series   *series
	rank     int  // of two frames of one instant, that of the lower rank comes first
	due      Time // of its next frame

	*fileCursor // nil unless it is active
}

// fileCursor is how far an active file has been read.
type fileCursor struct {
	reader   *reader
	source   Source // reader, with the time shift
	batch    *Batch
	frames   []Frame // what is left of batch
	passed   int     // frames of earlier batches
	err      error   // of the Read that filled batch
	progress Progress
}

func (s *fileSet) add(in Input, inFolder bool) {
	s.waiting = append(s.waiting, &setFile{Input: in, stored: s.pool.add(in.Path), inFolder: inFolder})
}

// survey learns when each file begins, and leaves out those that may be skipped.
// It fails if none is left, unless there are other inputs.
func (s *fileSet) survey(hasOthers bool) error {
	groupIntoSeries(s.waiting)
	var readable []*setFile
	var firstErr error
	b := new(Batch)
	for _, f := range s.waiting {
		size, err := f.survey(b)
		firstErr = cmp.Or(firstErr, err)
		skipped := Damage{Kind: Remark, Text: fmt.Sprintf("A file was skipped: %v.", err)}
		switch {
		case err == nil:
			readable = append(readable, f)
			s.size += size
			continue
		case size == 0:
			skipped.Text = f.Path + " is empty, and was skipped."
		case f.series.isRing() || f.inFolder && !errors.Is(err, errNoCapture):
			skipped.Kind = Unreadable
		case !f.inFolder:
			return err
		}
		s.skipped = append(s.skipped, skipped)
	}
	if len(readable) == 0 && !hasOthers {
		return firstErr
	}
	rankBySeries(readable)
	slices.SortFunc(readable, compareDue)
	s.waiting = readable
	return nil
}

// survey sets f.due. The size is -1 if the file cannot be opened.
func (f *setFile) survey(b *Batch) (size int64, err error) {
	guard, err := newGuardedFile(f.Path, f.stored, 0)
	if err != nil {
		return -1, err
	}
	size = guard.opened.Size()
	r := &reader{name: f.Path, size: size, maxReadSize: minReadSize}
	err = r.startStored(guard)
	if errors.Is(err, errNoCapture) && len(r.pending) == 0 {
		return 0, err // it is empty, if only once unpacked
	}
	for err == nil {
		err = r.Read(b)
		if len(b.Frames) > 0 {
			f.due = b.Frames[0].Time.Add(f.Shift)
			return size, nil
		}
	}
	if errors.Is(err, io.EOF) { // it has no frames, but may have drops or damage to tell
		return size, nil
	}
	return size, err
}

func (s *fileSet) Read(b *Batch) error {
	b.Reset()
	b.Damage = append(b.Damage, s.skipped...)
	s.skipped = nil
	for s.err == nil && !b.Full() && len(b.Damage) == 0 {
		switch {
		case s.stopped.Load() || len(s.waiting)+len(s.active) == 0:
			s.err = io.EOF
		case len(s.waiting) > 0 && (len(s.active) == 0 || compareDue(s.waiting[0], s.active[0]) < 0):
			s.activate(b)
		default:
			s.moveRun(b)
		}
	}
	return s.err
}

// activate begins to read the first waiting file.
func (s *fileSet) activate(b *Batch) {
	f := s.waiting[0]
	s.waiting = s.waiting[1:]
	guard, err := newGuardedFile(f.Path, f.stored, 0)
	r := &reader{
		name: f.Path,
		file: &s.pool,
		// The more files overlap in time, the less is read of each at once.
		maxReadSize: max(minReadSize, min(batchBytes, overlapBytes/(1+len(s.active)*len(s.active)))),
		known:       f.series.interfacesFor(f),
	}
	if err == nil {
		f.stored.guard = guard
		r.size = guard.opened.Size()
		err = r.startStored(guard)
	}
	if err != nil { // as when a ring that is still being written has moved on
		b.Damage = append(b.Damage, Damage{Text: fmt.Sprintf("A file was skipped: %v.", err)})
		return
	}
	f.fileCursor = &fileCursor{reader: r, source: withShift(r, f.Input), batch: new(Batch)}
	if last := len(s.spare) - 1; last >= 0 {
		f.batch = s.spare[last]
		s.spare = s.spare[:last]
	}
	if s.advance(f, b) {
		heap.Push(&s.active, f)
	}
}

// moveRun moves frames of the earliest file to b, for as long as no other file is due.
func (s *fileSet) moveRun(b *Batch) {
	f := s.active[0]
	var next *setFile
	for _, others := range [...][]*setFile{s.active[1:min(3, len(s.active))], s.waiting[:min(1, len(s.waiting))]} {
		for _, other := range others {
			if next == nil || compareDue(other, next) < 0 {
				next = other
			}
		}
	}
	for len(f.frames) > 0 && !b.Full() {
		f.due = f.frames[0].Time
		if next != nil && compareDue(next, f) < 0 {
			break
		}
		frame := f.frames[0]
		frame.Offset += int64(f.stored.number) << offsetBits
		b.Append(frame)
		f.frames = f.frames[1:]
	}
	if s.advance(f, b) {
		heap.Fix(&s.active, 0)
	} else {
		heap.Pop(&s.active)
	}
}

// advance reads on until f has a frame left, and adds to b what else it meets. It reports false if f has ended.
func (s *fileSet) advance(f *setFile, b *Batch) bool {
	for len(f.frames) == 0 {
		b.Damage = append(b.Damage, f.batch.Damage...)
		f.passed += len(f.batch.Frames)
		if f.err != nil {
			s.retire(f)
			return false
		}
		f.err = f.source.Read(f.batch)
		f.frames = f.batch.Frames
		b.Metadata.Add(f.batch.Metadata)
		progress := f.reader.Progress()
		s.read.Add(progress.Read - f.progress.Read)
		s.dropped.Add(progress.Dropped - f.progress.Dropped)
		f.progress = progress
	}
	f.due = f.frames[0].Time
	return true
}

func (s *fileSet) retire(f *setFile) {
	if !errors.Is(f.err, io.EOF) {
		s.err = f.err
	}
	f.batch.Reset()
	s.spare = append(s.spare, f.batch)
	f.fileCursor = nil
}

func (s *fileSet) Progress() Progress {
	read := s.read.Load()
	// A size of 0 would say that it is not known, and a file may grow.
	return Progress{Read: read, Size: max(s.size, read, 1), Dropped: s.dropped.Load()}
}

func (s *fileSet) Stop() { s.stopped.Store(true) }

func (s *fileSet) Close() error { return s.pool.Close() }

func compareDue(a, b *setFile) int {
	if a.due != b.due {
		return cmp.Compare(a.due, b.due)
	}
	return cmp.Compare(a.rank, b.rank)
}

// fileHeap is a heap.Interface with the file that is due first on top.
type fileHeap []*setFile

func (h fileHeap) Len() int           { return len(h) }
func (h fileHeap) Less(i, j int) bool { return compareDue(h[i], h[j]) < 0 }
func (h fileHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *fileHeap) Push(f any)        { *h = append(*h, f.(*setFile)) }

func (h *fileHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
