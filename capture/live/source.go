//go:build cgo

package live

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/google/gopacket/pcap"

	"github.com/diamscope/diamscope/capture"
)

const (
	// handOver is how long the kernel gathers frames before it lets us have them,
	// and how long one read waits. It must stay well below the time for which
	// capture.Merge waits.
	handOver = 20 * time.Millisecond
	// settle is enough for the kernel to hand over what it held at some instant.
	settle = 4 * handOver

	idleTick = 100 * time.Millisecond
)

// source is a capture.Source on a libpcap handle, which only Read and Close touch.
type source struct {
	handle *pcap.Handle
	from   *capture.Interface

	stoppedAt  atomic.Int64 // a capture.Time; 0 while running
	drainStart time.Time
	drainBytes int // left to read after Stop, which bounds the drain even if the clock is set back
	failure    error
	ended      bool

	countedAt   time.Time
	kernelDrops uint32 // libpcap's counter, which wraps
	dropped     atomic.Uint64
	read        atomic.Int64
}

func (s *source) Read(b *capture.Batch) error {
	b.Reset()
	if !s.ended {
		s.ended = s.fill(b)
		if s.ended || time.Since(s.countedAt) >= idleTick/2 {
			s.countDrops()
		}
	}
	if s.ended {
		return cmp.Or(s.failure, io.EOF)
	}
	return nil
}

func (s *source) fill(b *capture.Batch) (ended bool) {
	for began := time.Now(); !b.Full(); {
		data, info, err := s.handle.ZeroCopyReadPacketData()
		if err != nil {
			s.noteFailure(err)
			if s.drained() {
				return true
			}
			if len(b.Frames) > 0 || time.Since(began) >= idleTick {
				return false
			}
			continue
		}
		at := capture.TimeOf(info.Timestamp)
		if stop := capture.Time(s.stoppedAt.Load()); stop != 0 {
			if s.drainBytes -= len(data); at > stop || s.drainBytes < 0 {
				return true
			}
		}
		b.Append(capture.Frame{Time: at, Data: data, Length: info.Length, Interface: s.from})
		s.read.Add(int64(len(data)))
		// A steady trickle never times out, and the frames' own times save asking the clock.
		if at.Sub(b.Frames[0].Time).Abs() >= handOver {
			return false
		}
	}
	return false
}

// drained is asked whenever the kernel has nothing for us.
func (s *source) drained() bool {
	if s.stoppedAt.Load() == 0 {
		return false
	}
	if s.drainStart.IsZero() {
		s.drainStart = time.Now()
	}
	return time.Since(s.drainStart) >= settle
}

// noteFailure turns a failed read into a stop, so that what the kernel holds is still read.
func (s *source) noteFailure(err error) {
	if errors.Is(err, pcap.NextErrorTimeoutExpired) {
		return
	}
	if s.failure == nil {
		s.failure = fmt.Errorf("the capture on %s ended: %w; start it again when the interface is back, or capture on any", s.from.Name, s.handle.Error())
		s.Stop()
	}
	time.Sleep(handOver) // as a read that succeeds would have
}

func (s *source) countDrops() {
	s.countedAt = time.Now()
	if stats, err := s.handle.Stats(); err == nil { // it fails only with the handle, which Read reports
		s.dropped.Add(uint64(uint32(stats.PacketsDropped) - s.kernelDrops))
		s.kernelDrops = uint32(stats.PacketsDropped)
	}
}

func (s *source) Progress() capture.Progress {
	return capture.Progress{Read: s.read.Load(), Dropped: s.dropped.Load()}
}

func (s *source) Stop() { s.stoppedAt.CompareAndSwap(0, int64(capture.TimeOf(time.Now()))) }

func (s *source) Close() error {
	s.ended = true
	s.handle.Close()
	return nil
}
