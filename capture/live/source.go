//go:build cgo

package live

import (
	"cmp"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/diamscope/diamscope/capture"
)

const (
	// handOver is how long the kernel gathers frames before it lets us have them.
	// It must stay well below the time for which capture.Merge waits.
	handOver = 20 * time.Millisecond
	// handOverWait is enough for the kernel to hand over what it held at some instant.
	handOverWait = 4 * handOver

	idleTick = 100 * time.Millisecond
)

// source is a capture.Source on a libpcap handle, which only Read and Close touch.
type source struct {
	handle *handle
	from   *capture.Interface

	stoppedAt  atomic.Int64 // a capture.Time; 0 while running
	handedOver bool         // handOverWait has passed since Stop
	drainBytes int          // left to read after Stop, which bounds the drain even if the clock is set back
	failure    error
	ended      bool

	countedAt   time.Time
	kernelDrops uint32 // libpcap's counter, which wraps
	dropped     atomic.Uint64
	read        atomic.Int64
}

func (s *source) Read(b *capture.Batch) error {
	b.Reset()
	if s.handle.warning != "" {
		text := fmt.Sprintf("The capture on %s runs with a warning from libpcap: %s.", s.from.Name, s.handle.warning)
		b.Damage = append(b.Damage, capture.Damage{Kind: capture.Remark, Text: text})
		s.handle.warning = ""
	}
	if !s.ended {
		s.ended = s.fill(b)
		if s.ended || time.Since(s.countedAt) >= idleTick/2 {
			s.countDrops(b)
		}
	}
	if s.ended {
		return cmp.Or(s.failure, io.EOF)
	}
	return nil
}

func (s *source) fill(b *capture.Batch) (ended bool) {
	for deadline := time.Now().Add(idleTick); !b.Full(); {
		f, ok, err := s.handle.next()
		stop := capture.Time(s.stoppedAt.Load())
		switch {
		case ok:
			if stop != 0 {
				s.drainBytes -= len(f.Data)
				if f.Time > stop || s.drainBytes < 0 {
					return true
				}
			}
			f.Interface = s.from
			b.Append(f)
			s.read.Add(int64(len(f.Data)))
		case err != nil && s.failure == nil:
			// A failure is a stop, so that what the kernel holds is still read.
			s.failure = fmt.Errorf("the capture on %s ended: %w; start it again when the interface is back, or capture on any",
				s.from.Name, err)
			s.Stop()
		case len(b.Frames) > 0:
			return false
		case stop != 0 && s.handedOver:
			return true
		case stop != 0:
			time.Sleep(handOverWait)
			s.handedOver = true
		case time.Now().After(deadline):
			return false
		default:
			s.handle.wait(deadline)
		}
	}
	return false
}

func (s *source) countDrops(b *capture.Batch) {
	s.countedAt = time.Now()
	total, ok := s.handle.drops()
	if !ok || total == s.kernelDrops { // it fails only with the handle, which Read reports
		return
	}
	more := uint64(total - s.kernelDrops)
	s.kernelDrops = total
	s.dropped.Add(more)
	b.Metadata.Drops = append(b.Metadata.Drops, capture.Drops{Interface: s.from, Frames: more})
}

func (s *source) Progress() capture.Progress {
	return capture.Progress{Read: s.read.Load(), Dropped: s.dropped.Load()}
}

func (s *source) Stop() { s.stoppedAt.CompareAndSwap(0, int64(capture.TimeOf(time.Now()))) }

func (s *source) Close() error {
	s.ended = true
	return s.handle.Close()
}
