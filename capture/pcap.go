package capture

import (
	"fmt"
	"time"
)

const (
	pcapFileHeaderLen   = 24
	pcapRecordHeaderLen = 16

	// linkHeaderSlack allows for writers that leave the link header out of the length on the wire.
	linkHeaderSlack = 64
	// nearSeconds is how far in time a doubtful record may be from its neighbour.
	nearSeconds = 24 * 60 * 60
)

// pcap decodes the classic format of draft-ietf-opsawg-pcap.
type pcap struct {
	interfaces interfaceSet
	pcapVariant
	current *Interface // nil before the file header
	last    pcapRecord // zero before the first record
}

type pcapVariant struct {
	order byteOrder
	unit  time.Duration // of the fraction of a second; 0 if the magic number is unknown
}

func pcapVariantOf(data []byte) pcapVariant {
	switch string(data[:min(len(data), magicLen)]) {
	case "\xd4\xc3\xb2\xa1":
		return pcapVariant{order: littleEndian, unit: time.Microsecond}
	case "\xa1\xb2\xc3\xd4":
		return pcapVariant{order: bigEndian, unit: time.Microsecond}
	case "\x4d\x3c\xb2\xa1":
		return pcapVariant{order: littleEndian, unit: time.Nanosecond}
	case "\xa1\xb2\x3c\x4d":
		return pcapVariant{order: bigEndian, unit: time.Nanosecond}
	}
	return pcapVariant{}
}

func isPcap(data []byte) bool { return pcapVariantOf(data).unit != 0 }

type pcapRecord struct{ seconds, fraction, captured, length uint32 }

func (p *pcap) header(data []byte) pcapRecord {
	data = data[:pcapRecordHeaderLen]
	return pcapRecord{
		seconds:  p.order.uint32(data),
		fraction: p.order.uint32(data[4:]),
		captured: p.order.uint32(data[8:]),
		length:   p.order.uint32(data[12:]),
	}
}

func (p *pcap) record(data []byte, offset int64, b *Batch) (int, error) {
	if len(data) < pcapRecordHeaderLen {
		return 0, nil
	}
	h := p.header(data)
	// Two equal lengths are evidence enough of a sound record.
	if p.current == nil || h.captured != h.length || h.captured == 0 || h.captured > usualSnapLen {
		if p.current == nil || isLaterFileHeader(data) {
			return p.fileHeader(data)
		}
		if err := p.check(h); err != nil {
			return 0, err
		}
	}
	size := pcapRecordHeaderLen + int(h.captured)
	if len(data) < size {
		return 0, nil
	}
	p.last = h
	f := b.next()
	f.Time = Time(h.seconds)*Time(time.Second) + Time(h.fraction)*Time(p.unit)
	f.Data = data[pcapRecordHeaderLen:size:size]
	f.Length = int(max(h.length, h.captured))
	f.Offset = offset + pcapRecordHeaderLen
	f.Interface = p.current
	return size, nil
}

func (p *pcap) end() error { return nil }

func (p *pcap) hasUntimed() bool { return false }

// isLaterFileHeader finds the joint in files that were put together with cat.
func isLaterFileHeader(data []byte) bool {
	v := pcapVariantOf(data)
	return v.unit != 0 && v.order.uint16(data[4:]) == 2 && v.order.uint16(data[6:]) == 4
}

func (p *pcap) fileHeader(data []byte) (size int, err error) {
	if len(data) < pcapFileHeaderLen {
		return 0, nil
	}
	p.pcapVariant = pcapVariantOf(data)
	p.last = pcapRecord{}
	if major := p.order.uint16(data[4:]); major != 2 {
		return 0, fmt.Errorf("it is pcap version %d.%d, not 2%s", major, p.order.uint16(data[6:]), convertAdvice)
	}
	// The upper half of the link field tells of a frame check sequence, which IP's own length leaves out.
	key := interfaceKey{snapLen: p.order.uint32(data[16:]), link: uint16(p.order.uint32(data[20:]))}
	p.current, err = p.interfaces.get(key, p.unit == time.Nanosecond)
	return pcapFileHeaderLen, err
}

func (p *pcap) check(h pcapRecord) error {
	switch {
	case h.captured > maxRecord:
		return oversized(h.captured)
	case h == pcapRecord{}:
		return corruptError("it is all zeros")
	case !p.fractionFits(h):
		return corruptError("its time is impossible")
	case p.last.near(h) && (h.length == h.captured || h.length == 0 && h.captured <= usualSnapLen):
		// Some writers ignore their own snaplen, and some give no length on the wire.
		return nil
	case h.length == 0, h.length > maxRecord, h.captured > h.length+linkHeaderSlack,
		int(h.captured) > max(p.current.SnapLen, usualSnapLen):
		return corruptError(fmt.Sprintf("it claims %d captured bytes of a frame of %d", h.captured, h.length))
	}
	return nil
}

func (p *pcap) fractionFits(h pcapRecord) bool { return time.Duration(h.fraction)*p.unit < time.Second }

// near reports whether next is close in time to h, or there is no h.
func (h pcapRecord) near(next pcapRecord) bool {
	return h == pcapRecord{} || max(h.seconds, next.seconds)-min(h.seconds, next.seconds) <= nearSeconds
}

// resumesAt wants two likely records in a row, or one that ends the input.
func (p *pcap) resumesAt(data []byte, atEnd bool) answer {
	previous := p.last
	for range 2 {
		if len(data) < pcapRecordHeaderLen {
			return needMore
		}
		if isLaterFileHeader(data) {
			return yes
		}
		h := p.header(data)
		if h.captured == 0 || h.captured > h.length || h.length > usualSnapLen || !p.fractionFits(h) || !previous.near(h) {
			return no
		}
		size := pcapRecordHeaderLen + int(h.captured)
		if atEnd && len(data) == size {
			return yes
		}
		previous = h
		data = data[min(size, len(data)):]
	}
	return yes
}
