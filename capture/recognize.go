package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

const (
	magicLen = 4
	// sampleLen is how much of an input that is no capture is looked at, to say what it is.
	sampleLen = 1024
	// printoutLen is how much of tcpdump's printout is searched for a message before it is refused.
	printoutLen = 16 << 10
)

// errNoCapture is matched by the error for an input that is something else altogether.
var errNoCapture = errors.New("no capture")

type refusalError string

func (e refusalError) Error() string { return string(e) }

func (refusalError) Unwrap() error { return errNoCapture }

// recognize chooses r.format by the first bytes, or leaves it nil while a pipe has too few.
func (r *reader) recognize() error {
	idle := false
	for {
		head := r.pending[:min(len(r.pending), sampleLen)]
		switch {
		case isPcap(head):
			r.format = &pcap{interfaces: r.interfaces(r.file)}
			return nil
		case bytes.HasPrefix(head, []byte(sectionMagic)):
			r.format = &pcapng{interfaces: r.interfaces(r.file), dropped: &r.dropped}
			return nil
		case (len(head) == sampleLen || r.inErr != nil || idle && len(head) >= magicLen) && mayBePasted(head):
			return r.readPasted()
		case errors.Is(r.inErr, errStopped):
			return io.EOF
		case r.inErr != nil && !errors.Is(r.inErr, io.EOF):
			return r.failure()
		case len(head) == 0 && r.inErr != nil && r.pipe != nil:
			return fmt.Errorf("%s ended before any capture came; check the command that writes to it", r.name)
		case len(head) >= sampleLen || r.inErr != nil || idle && len(head) >= magicLen:
			return r.refusal()
		case idle:
			return nil
		}
		r.pending, idle = r.readMore(head, sampleLen-len(head))
	}
}

func (r *reader) interfaces(file io.ReaderAt) interfaceSet {
	if r.known == nil {
		r.known = knownInterfaces{}
	}
	return interfaceSet{file: file, known: r.known}
}

func (r *reader) refusal() error {
	return refusalError(r.name + " " + describe(r.pending[:min(len(r.pending), sampleLen)]))
}

const (
	unpackAdvice  = "; unpack it first"
	convertAdvice = "; convert it with editcap -F pcapng IN OUT"
)

var otherFormats = []struct {
	offset      int
	magic, what string
}{
	{0, "PK\x03\x04", "a zip archive" + unpackAdvice},
	{0, "7z\xbc\xaf\x27\x1c", "a 7-Zip archive" + unpackAdvice},
	{0, "Rar!\x1a\x07", "a RAR archive" + unpackAdvice},
	{257, "ustar", "a tar archive" + unpackAdvice},
	{0, "\xfd7zXZ\x00", "xz data; pipe it through xz -dc and read it with -r -"},
	{0, "BZh", "bzip2 data; pipe it through bzip2 -dc and read it with -r -"},
	{0, "\x04\x22\x4d\x18", "LZ4 data; pipe it through lz4 -dc and read it with -r -"},
	{0, "snoop\x00\x00\x00", "a snoop capture" + convertAdvice},
	{0, "GMBU", "a Network Monitor capture" + convertAdvice},
	{0, "RTSS", "a Network Monitor capture" + convertAdvice},
	{0, "XCP\x00", "a NetXRay or Sniffer capture" + convertAdvice},
	{0, "TRSNIFF data", "a Sniffer capture" + convertAdvice},
	{0, "\x7fver", "a Peek capture" + convertAdvice},
	{0, "\x34\xcd\xb2\xa1", "a modified pcap capture" + convertAdvice},
	{0, "\xa1\xb2\xcd\x34", "a modified pcap capture" + convertAdvice},
	{0, "\x7fELF", "a program; name a pcap or pcapng file"},
	{0, "%PDF-", "a PDF document; name a pcap or pcapng file"},
	{0, "\xff\xfe", "UTF-16 text, which PowerShell's > also makes of a capture; save the capture with -w FILE"},
	{0, "version https://git-lfs", "a Git LFS pointer; fetch the capture with git lfs pull"},
}

// describe completes a sentence about an input that begins with head and is no capture.
func describe(head []byte) string {
	if len(head) == 0 {
		return "is empty; check that the capture was written to it"
	}
	if compression := compressionOf(head); compression != "" {
		return "is compressed twice, the inner layer with " + compression + unpackAdvice
	}
	for _, f := range otherFormats {
		if len(head) > f.offset && bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return "looks like " + f.what
		}
	}
	switch {
	case matches(head, `^[\t\r\n -~]{4}`) && holdsMagic(head):
		return "has text before the capture, such as a login banner; keep it out of the stream (ssh -T, 2>/dev/null)"
	case isBinary(head):
		return fmt.Sprintf("is not a pcap or pcapng capture (it begins % x); if Wireshark reads it, editcap can convert it",
			head[:min(len(head), 8)])
	case matches(head, `(?i)([0-9a-f]{2}[ :]){8}|([0-9a-f]{4} ){4}|(0x[0-9a-f]{2}, ?){4}|(?m:^[0-9a-f]{32,}\r?$)`):
		return "looks like a hex dump, but not of a Diameter message, whose 20-byte header begins with 01; " +
			"convert other packets with text2pcap IN OUT"
	case isPrintout(head):
		return "looks like the text that tcpdump or tshark prints, not a capture; run it with -w FILE, or with -w - for a pipe"
	}
	return "looks like text, with no Diameter message in hex or base64; name a pcap or pcapng file, as tcpdump -w writes"
}

// matches compiles its pattern when it is called, so that a good capture never pays for it.
func matches(head []byte, pattern string) bool { return regexp.MustCompile(pattern).Match(head) }

// isPrintout reports whether head is what tcpdump or tshark prints.
func isPrintout(head []byte) bool {
	return matches(head, `(?m)^\d\d:\d\d:\d\d\.\d+ .* > |^ *\d+ +\d+\.\d+ .* → `)
}

func isBinary(head []byte) bool {
	const endOfFile = "\x1a" // of DOS
	return bytes.ContainsFunc(head, func(c rune) bool { return c < ' ' && !strings.ContainsRune("\t\n\v\f\r\x1b"+endOfFile, c) })
}

func holdsMagic(data []byte) bool {
	for ; len(data) >= magicLen; data = data[1:] {
		if isPcap(data) || bytes.HasPrefix(data, []byte(sectionMagic)) {
			return true
		}
	}
	return false
}
