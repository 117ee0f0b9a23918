package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"

	"github.com/diamscope/diamscope/capture/internal/paste"
	"github.com/diamscope/diamscope/internal/text/units"
)

// exportedDiameter is the header of an exported PDU that names its protocol and has no addresses.
const exportedDiameter = "\x00\x0c\x00\x08diameter\x00\x00\x00\x00"

// mayBePasted judges the first bytes of an input that is no capture.
func mayBePasted(head []byte) bool {
	return paste.IsMessage(head) || len(head) > 0 && !holdsMagic(head) && !isBinary(toUTF8(head))
}

// toUTF8 follows a byte order mark, as Windows writes one.
func toUTF8(text []byte) []byte {
	decoder := unicode.UTF8BOM.NewDecoder()
	if bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff")) {
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()
	}
	decoded, _ := decoder.Bytes(text) // these replace what they cannot decode
	return decoded
}

func piecesOf(input []byte) []paste.Piece {
	if paste.IsMessage(input) {
		return paste.Raw(input)
	}
	return paste.Text(string(toUTF8(input)))
}

func holdsFrames(pieces []paste.Piece) bool {
	return slices.ContainsFunc(pieces, func(p paste.Piece) bool { return p.Kind != paste.Unknown })
}

// readPasted reads the input to its end, and then goes on with a capture made
// of the messages in it. It leaves r.format nil while a pipe is idle.
func (r *reader) readPasted() error {
	for r.inErr == nil {
		var idle bool
		before := len(r.pending)
		r.pending, idle = r.readMore(r.pending, batchBytes)
		head := r.pending[:min(len(r.pending), sampleLen)]
		// A command that prints no messages may never end, so it is not waited for.
		isDue := idle && len(r.pending) < printoutLen || before < printoutLen && len(r.pending) >= printoutLen
		switch {
		case !mayBePasted(head), isDue && r.inErr == nil && isPrintout(head) && !holdsFrames(piecesOf(r.pending)):
			return r.refusal()
		case len(r.pending) > maxPasted:
			return fmt.Errorf("%s is no capture, and is over the limit of %d MiB for pasted messages; cut out the part that matters",
				r.name, maxPasted>>20)
		case idle && r.inErr == nil:
			return nil
		}
	}
	if !errors.Is(r.inErr, io.EOF) && !errors.Is(r.inErr, errStopped) {
		return r.failure()
	}
	pieces := piecesOf(r.pending)
	if !holdsFrames(pieces) {
		return r.refusal()
	}
	var converted bytes.Buffer
	r.queued = r.convert(pieces, NewWriter(&converted))
	r.in = &converted
	r.inErr = nil
	r.pending = nil
	r.timesChecked = true // nobody expects times of them
	r.format = &pcapng{interfaces: r.interfaces(nil), dropped: &r.dropped}
	return nil
}

// convert writes the pieces as frames, and returns what is missing from them or was skipped.
func (r *reader) convert(pieces []paste.Piece, w *Writer) (damage []Damage) {
	interfaces := map[paste.Kind]*Interface{
		paste.Message:  {Link: LinkExportedPDU},
		paste.IP:       {Link: LinkRaw},
		paste.Ethernet: {Link: LinkEthernet},
	}
	for _, p := range pieces {
		var comment, where string
		if p.Line > 0 {
			comment = fmt.Sprintf("pasted at line %d", p.Line)
			where = fmt.Sprintf(" at line %d", p.Line)
		}
		size := units.Plural(len(p.Data), "byte")
		switch {
		case p.Kind == paste.Unknown:
			damage = append(damage, Damage{Text: fmt.Sprintf("%s has %s%s that are no Diameter message, and were skipped.", r.name, size, where)})
			continue
		case len(p.Data) < p.Length:
			text := fmt.Sprintf("%s has only %s%s where the header says %s; paste it whole, and give od and hexdump -v.",
				r.name, size, where, units.Count(p.Length))
			damage = append(damage, Damage{Cut: true, Text: text})
		}
		f := Frame{Data: p.Data, Length: p.Length, Interface: interfaces[p.Kind]}
		if p.Kind == paste.Message {
			f.Data = append([]byte(exportedDiameter), p.Data...)
			f.Length += len(exportedDiameter)
		}
		_ = w.Write(f, comment) // a bytes.Buffer does not fail
	}
	_ = w.Close()
	return damage
}
