package capture

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

// Block types and option codes of draft-ietf-opsawg-pcapng.
const (
	sectionMagic   = "\x0a\x0d\x0d\x0a"
	byteOrderMagic = 0x1a2b3c4d

	blockSection        = 0x0a0d0d0a
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockStatistics     = 5
	blockPacket         = 6
	blockSecrets        = 10

	optionEnd            = 0
	optionComment        = 1
	optionName           = 2
	optionFlags          = 2
	optionApplication    = 4
	optionDropCount      = 4
	optionInterfaceDrops = 5
	optionPacketID       = 5
	optionQueue          = 6
	optionSystemDrops    = 7
	optionResolution     = 9
	optionTimeOffset     = 14
	// Custom options that must not be copied to another file.
	optionLocalText  = 19372
	optionLocalBytes = 19373

	blockHeaderLen  = 8
	blockOverhead   = 12 // the header, and the length again at the end
	packetHeaderLen = 20
	optionHeaderLen = 4
)

// excerptComment is the comment on an interface that is an Excerpt. Saved files
// hold it, so it can never change.
const excerptComment = "diamscope: an excerpt; other frames were left out on purpose"

const (
	errShortBlock       = corruptError("it is too short for what it holds")
	errUnknownInterface = corruptError("it names an interface that the file does not describe")
	errTimeRange        = corruptError("its time is not between the years 1970 and 2262")
)

// unknownSectionError is the version of a section that must be skipped whole.
type unknownSectionError string

func (e unknownSectionError) Error() string { return "it is pcapng version " + string(e) + ", not 1" }

// pcapng decodes the format of draft-ietf-opsawg-pcapng.
type pcapng struct {
	interfaces interfaceSet
	dropped    *atomic.Uint64 // the total of all sections

	order   byteOrder          // of the current section
	section []sectionInterface // by interface ID
	// unknownVersion is that of the current section if it cannot be read, and otherwise empty.
	unknownVersion  string
	hasKnownVersion bool // in some section

	last    Time // stands in for the time that simple packet blocks lack
	timed   bool // some frame has had a time
	untimed bool // some frame has had none
}

type sectionInterface struct {
	*Interface // nil if its description was corrupt
	clock      clock
	// A file may record the same losses both with its packets and in its statistics.
	droppedByPackets, droppedByStatistics uint64
}

// blockHeader reads blockOverhead bytes. A section header gives its own byte order.
func (p *pcapng) blockHeader(data []byte) (kind, size uint32, order byteOrder) {
	kind = p.order.uint32(data)
	order = p.order
	if kind == blockSection {
		order = bigEndian.uint32(data[blockHeaderLen:]) == byteOrderMagic
	}
	return kind, order.uint32(data[4:]), order
}

func (p *pcapng) record(data []byte, offset int64, b *Batch) (int, error) {
	if len(data) < blockOverhead {
		return 0, nil
	}
	kind, size, order := p.blockHeader(data)
	switch {
	case size > maxRecord:
		return 0, oversized(size)
	case size < blockOverhead || size%4 != 0:
		return 0, corruptError(fmt.Sprintf("it claims the impossible length %d", size))
	case len(data) < int(size):
		return 0, nil
	case order.uint32(data[size-4:]) != size:
		return 0, corruptError("the lengths at its two ends differ")
	}
	body := data[blockHeaderLen : size-4]
	if p.unknownVersion != "" && kind != blockSection {
		return int(size), nil
	}
	var err error
	switch kind {
	case blockPacket, blockObsoletePacket:
		err = p.packet(kind, body, offset+blockHeaderLen, b)
	case blockSimplePacket:
		err = p.simplePacket(body, offset+blockHeaderLen, b)
	case blockSection:
		err = p.startSection(order, body, b)
	case blockInterface:
		err = p.describeInterface(body)
	case blockStatistics:
		err = p.statistics(body, b)
	case blockSecrets:
		b.Metadata.HasSecrets = true
	}
	return int(size), err
}

// resumesAt wants a block of a known type whose two lengths agree.
func (p *pcapng) resumesAt(data []byte, _ bool) answer {
	if len(data) < blockOverhead {
		return needMore
	}
	kind, size, order := p.blockHeader(data)
	known := kind == blockSection || kind >= blockInterface && kind <= blockPacket && p.unknownVersion == ""
	switch {
	case !known || size < blockOverhead || size%4 != 0 || size > 2*usualSnapLen:
		return no
	case len(data) < int(size):
		return needMore
	case order.uint32(data[size-4:]) != size:
		return no
	}
	return yes
}

func (p *pcapng) end() error {
	if p.unknownVersion != "" && !p.hasKnownVersion {
		return fmt.Errorf("it is pcapng version %s, not 1%s", p.unknownVersion, convertAdvice)
	}
	return nil
}

func (p *pcapng) hasUntimed() bool { return p.untimed }

func (p *pcapng) startSection(order byteOrder, body []byte, b *Batch) error {
	const versionEnd, optionsStart = 8, 16
	p.order = order
	p.section = p.section[:0]
	p.unknownVersion = ""
	switch {
	case len(body) < versionEnd:
		return errShortBlock
	case order.uint32(body) != byteOrderMagic:
		return corruptError("it begins a section but gives no byte order")
	case order.uint16(body[4:]) != 1:
		p.unknownVersion = fmt.Sprintf("%d.%d", order.uint16(body[4:]), order.uint16(body[6:]))
		return unknownSectionError(p.unknownVersion)
	case len(body) < optionsStart:
		return errShortBlock
	}
	p.hasKnownVersion = true
	for code, value := range order.options(body[optionsStart:]) {
		if code == optionComment && len(value) > 0 {
			b.Metadata.Add(Metadata{Comments: []string{string(value)}})
		}
	}
	return nil
}

func (p *pcapng) describeInterface(body []byte) (err error) {
	index := len(p.section)
	if index == maxInterfaces {
		return errInterfaceLimit
	}
	// Even a corrupt description takes its number, or later ones would shift.
	p.section = append(p.section, sectionInterface{clock: clock{perSecond: 1e6}})
	if len(body) < 8 {
		return errShortBlock
	}
	i := &p.section[index]
	key := interfaceKey{index: index, link: p.order.uint16(body), snapLen: p.order.uint32(body[4:]), order: p.order}
	var comments []string
	for code, value := range p.order.options(body[8:]) {
		switch {
		case value == nil:
			return errShortBlock
		case code == optionName:
			key.name = strings.TrimRight(string(value), "\x00")
		case code == optionComment && string(value) == excerptComment:
			key.excerpt = true
		case code == optionComment:
			comments = append(comments, string(value))
		case code == optionTimeOffset && len(value) == 8:
			i.clock.offset = int64(p.order.uint64(value))
		case code == optionResolution && len(value) == 1:
			i.clock.perSecond = ticksPerSecond(value[0])
			if i.clock.perSecond == 0 {
				return corruptError("it describes an interface with an impossible time resolution")
			}
		}
	}
	key.comment = strings.Join(comments, "\n")
	i.Interface, err = p.interfaces.get(key, i.clock.perSecond > 1e6)
	return err
}

func (p *pcapng) interfaceByID(id uint32) *sectionInterface {
	if uint64(id) >= uint64(len(p.section)) || p.section[id].Interface == nil {
		return nil
	}
	return &p.section[id]
}

func (p *pcapng) packet(kind uint32, body []byte, offset int64, b *Batch) error {
	if len(body) < packetHeaderLen {
		return errShortBlock
	}
	id := p.order.uint32(body)
	var drops uint64
	if kind == blockObsoletePacket {
		id = uint32(p.order.uint16(body))
		if n := p.order.uint16(body[2:]); n != 0xffff { // which means unknown
			drops = uint64(n)
		}
	}
	i := p.interfaceByID(id)
	if i == nil {
		return errUnknownInterface
	}
	captured := p.order.uint32(body[12:])
	if captured > uint32(len(body)-packetHeaderLen) {
		return errShortBlock
	}
	at, ok := i.clock.time(uint64(p.order.uint32(body[4:]))<<32 | uint64(p.order.uint32(body[8:])))
	if !ok {
		return errTimeRange
	}
	if !p.timed {
		p.timeEarlierFrames(at, b)
	}
	p.last = at
	end := packetHeaderLen + int(captured)
	f := b.next()
	f.Time = at
	f.Data = body[packetHeaderLen:end:end]
	f.Length = wireLength(p.order.uint32(body[16:]), captured)
	f.Offset = offset + packetHeaderLen
	f.Interface = i.Interface
	if options := body[padded(end):]; len(options) > optionHeaderLen {
		f.Options = slices.Clip(options)
		for code, value := range p.order.options(options) {
			if kind == blockPacket && code == optionDropCount {
				drops = p.counter(value)
			}
		}
	}
	if drops > 0 {
		p.setDrops(i, i.droppedByPackets+drops, i.droppedByStatistics, b)
	}
	return nil
}

// timeEarlierFrames gives the first time of the capture to the frames before it,
// which have none. Left in 1970, their sessions would long have expired.
func (p *pcapng) timeEarlierFrames(first Time, b *Batch) {
	p.timed = true
	for i := range b.Frames {
		b.Frames[i].Time = first
	}
}

// wireLength keeps a claimed length from being below what was captured or beyond a 32-bit int.
func wireLength(length, captured uint32) int { return int(min(max(length, captured), 1<<31-1)) }

func (p *pcapng) simplePacket(body []byte, offset int64, b *Batch) error {
	i := p.interfaceByID(0)
	if i == nil {
		return errUnknownInterface
	}
	if len(body) < 4 {
		return errShortBlock
	}
	length := wireLength(p.order.uint32(body), 0)
	end := 4 + min(length, len(body)-4)
	if i.SnapLen > 0 {
		end = min(end, 4+i.SnapLen)
	}
	p.untimed = true
	*b.next() = Frame{Time: p.last, Data: body[4:end:end], Length: length, Offset: offset + 4, Interface: i.Interface}
	return nil
}

func (p *pcapng) statistics(body []byte, b *Batch) error {
	if len(body) < 12 {
		return errShortBlock
	}
	i := p.interfaceByID(p.order.uint32(body))
	if i == nil {
		return errUnknownInterface
	}
	var drops uint64
	for code, value := range p.order.options(body[12:]) {
		if code == optionInterfaceDrops || code == optionSystemDrops {
			drops += p.counter(value)
		}
	}
	p.setDrops(i, i.droppedByPackets, max(drops, i.droppedByStatistics), b) // statistics count from the start
	return nil
}

// counter reads a count of drops. Writers put all ones for "unknown".
func (p *pcapng) counter(value []byte) uint64 {
	if len(value) != 8 || p.order.uint64(value) == 1<<64-1 {
		return 0
	}
	return p.order.uint64(value)
}

func (p *pcapng) setDrops(i *sectionInterface, byPackets, byStatistics uint64, b *Batch) {
	if more := max(byPackets, byStatistics) - max(i.droppedByPackets, i.droppedByStatistics); more > 0 {
		p.dropped.Add(more)
		b.Metadata.Add(Metadata{Drops: []Drops{{Interface: i.Interface, Frames: more}}})
	}
	i.droppedByPackets = byPackets
	i.droppedByStatistics = byStatistics
}
