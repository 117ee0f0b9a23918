//go:build cgo

package live_test

import (
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/test/netns"
)

// wire is a namespace in which what is sent arrives on the interface "tap".
type wire struct {
	*netns.Namespace
	t      *testing.T
	inject func([]byte) error
}

func newWire(t *testing.T) wire {
	t.Parallel()
	near, far := netns.New(t), netns.New(t)
	near.Veth("tap", far, "feed")
	return wire{Namespace: near, t: t, inject: far.Injector("feed")}
}

func (w wire) try(name string, o live.Options) (s capture.Source, err error) {
	w.Do(func() { s, err = live.Open(name, o) })
	return s, err
}

func (w wire) open(name string, o live.Options) capture.Source {
	w.t.Helper()
	o.BufferMiB = 2
	s, err := w.try(name, o)
	check(w.t, err)
	return s
}

func (w wire) send(count int, frame []byte) {
	for range count {
		check(w.t, w.inject(frame))
	}
}

func stopAndDrain(t *testing.T, s capture.Source) []capture.Frame {
	t.Helper()
	s.Stop()
	frames, err := drain(t, s)
	check(t, err)
	return frames
}

var wanted, unwanted = craft.Wire.Frame(udp(3868)), craft.Wire.Frame(udp(53))

func TestStopDeliversWhatTheKernelHolds(t *testing.T) {
	w := newWire(t)
	s := w.open("tap", live.Options{Filter: "port 3868", SnapLen: 50})
	before := capture.TimeOf(time.Now())
	w.send(5, unwanted)
	w.send(3000, wanted)
	after := capture.TimeOf(time.Now())
	frames := stopAndDrain(t, s)
	if len(frames) != 3000 || s.Progress().Dropped != 0 {
		t.Fatalf("got %d frames of 3000, %d dropped", len(frames), s.Progress().Dropped)
	}
	for _, f := range frames {
		if !slices.Equal(f.Data, wanted[:50]) || f.Length != len(wanted) || f.Time < before || f.Time > after ||
			*f.Interface != (capture.Interface{Name: "tap", Link: capture.LinkEthernet, SnapLen: 50}) {
			t.Fatalf("got %+v on %+v", f, f.Interface)
		}
	}
	if !slices.ContainsFunc(frames, func(f capture.Frame) bool { return f.Time%1000 != 0 }) {
		t.Error("the times are in microseconds")
	}
}

func TestIdleSourceReturnsEmptyBatches(t *testing.T) {
	s := newWire(t).open("tap", live.Options{})
	b := new(capture.Batch)
	if err := s.Read(b); err != nil || len(b.Frames) > 0 {
		t.Errorf("got %d frames and %v", len(b.Frames), err)
	}
	stopAndDrain(t, s)
	if err := s.Read(b); !errors.Is(err, io.EOF) {
		t.Errorf("got %v after the end", err)
	}
}

func TestEveryFrameIsReadOrCountedAsDropped(t *testing.T) {
	w := newWire(t)
	s := w.open("tap", live.Options{})
	w.send(5000, slices.Concat(wanted, make([]byte, 1400))) // 7 MB into a buffer of 2 MiB
	s.Stop()
	var got uint64
	var told capture.Metadata
	for b, err := new(capture.Batch), error(nil); err == nil; {
		err = s.Read(b)
		got += uint64(len(b.Frames))
		told.Add(b.Metadata)
	}
	dropped := s.Progress().Dropped
	if dropped == 0 || got+dropped != 5000 || len(told.Drops) != 1 || told.Drops[0].Frames != dropped {
		t.Errorf("%d read and %d dropped of 5000; the batches tell of %+v", got, dropped, told.Drops)
	}
	check(t, s.Close())
}

func TestInterfaceOfAnUnknownType(t *testing.T) {
	w := newWire(t)
	var tun int
	w.Do(func() {
		var err error
		tun, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
		if err != nil {
			t.Skipf("needs /dev/net/tun: %v", err)
		}
		t.Cleanup(func() { check(t, unix.Close(tun)) })
		request, err := unix.NewIfreq("odd")
		check(t, err)
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		check(t, unix.IoctlIfreq(tun, unix.TUNSETIFF, request))
		check(t, unix.IoctlSetInt(tun, unix.TUNSETLINK, unix.ARPHRD_VOID)) // some versions of libpcap warn of it
	})
	w.Run("ip", "link", "set", "odd", "up")
	s := w.open("odd", live.Options{Filter: "udp"})
	_, err := unix.Write(tun, udp(3868))
	check(t, err)
	if frames := stopAndDrain(t, s); len(frames) != 1 {
		t.Errorf("got %d frames", len(frames))
	}
}

func TestStopEndsAFlood(t *testing.T) {
	w := newWire(t)
	s := w.open("tap", live.Options{})
	var flood sync.WaitGroup
	done := make(chan struct{})
	flood.Go(func() {
		for w.inject(wanted) == nil {
			select {
			case <-done:
				return
			default:
			}
		}
	})
	defer flood.Wait()
	defer close(done)
	check(t, s.Read(new(capture.Batch)))
	s.Stop()
	stopped := capture.TimeOf(time.Now())
	if slices.ContainsFunc(stopAndDrain(t, s), func(f capture.Frame) bool { return f.Time > stopped }) {
		t.Error("frames from after the stop were read")
	}
}

func TestAnyIsCookedV2(t *testing.T) {
	w := newWire(t)
	s := w.open("any", live.Options{Filter: "udp port 3868"})
	w.send(1, unwanted)
	w.send(1, wanted)
	frames := stopAndDrain(t, s)
	if len(frames) != 1 || frames[0].Interface.Link != capture.LinkCooked2 {
		t.Fatalf("got %+v", frames)
	}
	if data := frames[0].Data; binary.BigEndian.Uint16(data) != unix.ETH_P_IP || !slices.Equal(data[20:], wanted[14:]) {
		t.Errorf("got % x", data)
	}
}

func TestTwoInterfacesMergeInOrder(t *testing.T) {
	w := newWire(t)
	far := netns.New(t)
	w.Veth("tap2", far, "feed")
	second := far.Injector("feed")
	m := capture.Merge(w.open("tap", live.Options{}), w.open("tap2", live.Options{}))
	for range 3 {
		check(t, second(wanted))
		w.send(2000, unwanted) // enough for the kernel to hand them over first
	}
	frames := stopAndDrain(t, m)
	for i, f := range frames {
		if (f.Interface.Name == "tap2") != (i%2001 == 0) {
			t.Fatalf("frame %d is from %s", i, f.Interface.Name)
		}
	}
	if len(frames) != 3*2001 {
		t.Errorf("got %d frames", len(frames))
	}
}

func TestInterfaceThatGoesAway(t *testing.T) {
	w := newWire(t)
	s := w.open("tap", live.Options{})
	w.send(10, wanted)
	w.Run("ip", "link", "delete", "tap")
	frames, err := drain(t, s)
	mentions(t, err, "the capture on tap ended: The interface")
	if len(frames) != 10 {
		t.Errorf("got %d of the 10 frames sent before", len(frames))
	}
}

func TestInterfaceByNumber(t *testing.T) {
	w := newWire(t)
	w.Run("ip", "address", "add", "192.0.2.1/24", "dev", "tap")
	var devices []live.Device
	var err error
	w.Do(func() { devices, err = live.Interfaces() })
	check(t, err)
	i := slices.IndexFunc(devices, func(d live.Device) bool { return d.Name == "tap" })
	if i < 0 || !devices[i].Up || devices[i].Loopback ||
		!slices.Equal(devices[i].Addresses, []netip.Addr{netip.MustParseAddr("192.0.2.1")}) {
		t.Fatalf("got %+v", devices)
	}
	s := w.open(strconv.Itoa(devices[i].Number), live.Options{})
	w.send(1, wanted)
	if frames := stopAndDrain(t, s); len(frames) != 1 || frames[0].Interface.Name != "tap" {
		t.Errorf("got %+v", frames)
	}
}

func TestRefusals(t *testing.T) {
	w := newWire(t)
	w.Run("ip", "link", "set", "lo", "down")
	for _, c := range []struct {
		name    string
		options live.Options
		words   string
	}{
		{"tpa", live.Options{}, `no interface "tpa"; try one of tap`},
		{"", live.Options{}, `no interface ""`},
		{"99", live.Options{}, `no interface "99"`},
		{"lo", live.Options{}, "lo is down"},
		{"tap", live.Options{Filter: "prot 3868"}, "man pcap-filter"},
		{"tap", live.Options{Filter: "ip.addr == 10.0.0.1"}, "goes after -Y"},
		{"tap", live.Options{SnapLen: -1}, "at most 262144"},
		{"tap", live.Options{BufferMiB: 2048}, "1 to 2047 MiB"},
	} {
		_, err := w.try(c.name, c.options)
		mentions(t, err, c.words)
	}
}

func TestNetRawIsNeededAndEnough(t *testing.T) {
	w := newWire(t)
	openWith := func(capabilities uint32) (s capture.Source, err error) {
		w.Do(func() { // which holds on to one thread, and capabilities are a thread's own
			header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
			var all [2]unix.CapUserData
			check(t, unix.Capget(&header, &all[0]))
			few := all
			few[0].Effective, few[1].Effective = capabilities, 0
			check(t, unix.Capset(&header, &few[0]))
			s, err = live.Open("tap", live.Options{Filter: "udp"})
			check(t, unix.Capset(&header, &all[0]))
		})
		return s, err
	}
	_, err := openWith(0)
	mentions(t, err, "setcap cap_net_raw")
	s, err := openWith(1 << unix.CAP_NET_RAW)
	check(t, err)
	w.send(1, wanted)
	if frames := stopAndDrain(t, s); len(frames) != 1 {
		t.Errorf("got %d frames", len(frames))
	}
}
