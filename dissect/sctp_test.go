package dissect_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

const clientTag, serverTag = 0x1111, 0x2222

func data(tsn uint32, payload []byte) craft.Data {
	return craft.Data{TSN: tsn, PPID: 46, Payload: payload}
}

func bundle(from, to string, tag uint32, chunks ...craft.Data) craft.Packet {
	var encoded [][]byte
	for _, c := range chunks {
		encoded = append(encoded, c.Chunk())
	}
	return craft.SCTP(from, to, tag, encoded...)
}

func up(chunks ...craft.Data) craft.Packet { return bundle(client, server, serverTag, chunks...) }

// whole is message id in a chunk with that TSN.
func whole(id uint32) craft.Data { return data(id, message(id, 100)) }

func TestSCTP(t *testing.T) {
	down := func(chunk []byte) craft.Packet { return craft.SCTP(server, client, clientTag, chunk) }
	split := data(2, message(2, 100)).Split(40)
	wrapped := data(1<<32-1, message(1, 100)).Split(40)
	interleaved := func(id, tsn uint32) []craft.Data {
		pieces := craft.Data{Interleaved: true, Message: id, Payload: message(id, 100)}.Split(60)
		pieces[0].TSN, pieces[1].TSN = tsn, tsn+2
		return pieces
	}
	a, b := interleaved(1, 10), interleaved(2, 11)
	odd := func(ppid uint32, payload []byte) craft.Packet {
		return bundle(client, oddServer, serverTag, craft.Data{TSN: uint32(len(payload)), PPID: ppid, Payload: payload})
	}
	overlong := whole(2).Chunk()
	overlong[2] = 1
	for _, c := range []struct {
		name   string
		script *script
		want   string
	}{
		{"bundled after a SACK", send(craft.SCTP(client, server, serverTag, craft.Sack(5), whole(1).Chunk(), whole(2).Chunk())), "1@1 2@1"},
		{"repeated and reordered", send(up(whole(3)), up(whole(1)), up(whole(3), whole(2)), up(whole(2))), "3@1 1@2 2@3"},
		{"fragmented", send(up(whole(1), split[0]), up(split[2]), up(split[0]), up(split[1])), "1@1 2@4"},
		{"TSN wrap", send(up(wrapped[1]), up(wrapped[0], wrapped[2]), up(whole(2))), "1@2 2@3"},
		{"interleaved", send(up(a[0], b[0]), up(b[1]), up(a[1])), "2@2 1@3"},
		{"sent again on another path", send(up(whole(1)), bundle("10.8.0.1:40000", "10.8.0.2:3868", serverTag, whole(1), whole(2))), "1@1 2@2"},
		{"a new association", send(up(whole(1)), bundle(client, server, serverTag+1, whole(1))), "1@1 1@2"},
		{"the same tags after a shutdown", send(up(whole(1)), down(craft.Chunk(14, 0, nil)), down(craft.InitAck(serverTag, 1)), up(whole(1))), "1@1 1@4"},
		{"by content alone", send(odd(0, message(1, 100))), "1@1"},
		{"by protocol identifier alone", send(odd(46, badAVP(1))), "1@1"},
		{"a header that claims more, as M3UA's does", send(odd(3, message(1, 772)[:300])), ""},
		{"S1AP with a hole", send(odd(18, make([]byte, 30)), odd(18, make([]byte, 50))), ""},
		{"gap", send(up(whole(1)), up(whole(3))), "1@1 3@2 gap@2"},
		{"gap that was acknowledged", send(up(whole(1), split[0]), up(split[2]), down(craft.Sack(4))).wait(3*time.Second).send(user, user), "1@1 gap@4"},
		{"the last chunk is missing", send(up(whole(1)), down(craft.Sack(2))), "1@1 gap@1"},
		{"start in mid-message", send(up(split[1]), up(split[2]), up(whole(5))), "5@3 gap@1"},
		{"garbage", send(up(data(1, make([]byte, 40)), whole(2))), "2@1 malformed@1"},
		{"a chunk longer than its packet", send(craft.SCTP(client, server, serverTag, whole(1).Chunk(), overlong)), "1@1 malformed@1"},
		{"cut", new(script).cutAt(62+30).send(up(whole(1), whole(2)), up(whole(3))), "1@1 3@2 cut@1 cut@1 cut@2"},
		{"cut fragments", new(script).cutAt(62+30).send(up(split[0]), up(split[1]), up(split[2])), "2@3 cut@3"},
		{"DTLS", send(odd(47, clientHello), odd(47, append(clientHello, 0))), "encrypted@1"},
		{"TLS on the port", send(up(craft.Data{TSN: 1, Payload: clientHello})), "encrypted@1"},
	} {
		t.Run(c.name, func(t *testing.T) { c.script.expect(t, c.want) })
	}
}

func TestSCTPMessageSaysWhereItCameFrom(t *testing.T) {
	split := data(2, message(2, 100)).Split(40)
	m := send(up(whole(1), split[0]), up(split[2]), up(split[1])).expect(t, "1@1 2@3").Messages
	if m[0].Offset != 62 || m[1].Offset != -1 || !slices.Equal(m[1].Parts, []uint64{1, 2}) || !bytes.Equal(m[1].Message, message(2, 100)) {
		t.Errorf("%+v", m)
	}
}

func TestAssociationIsOneConnection(t *testing.T) {
	const a, a2, b, b2, c = "10.9.0.1:3868", "10.8.0.1:3868", "10.9.0.2:3868", "10.8.0.2:3868", "10.9.0.3:3868"
	request, other := bundle(a, b, serverTag, whole(1)), data(50, message(7, 100))
	for name, test := range map[string]struct {
		script *script
		same   bool
	}{
		"one path":                 {send(request, bundle(b, a, clientTag, other)), true},
		"one path and one tag":     {send(request, bundle(b, a, serverTag, data(1, firstAnswer()))), true},
		"by the handshake":         {send(craft.SCTP(b, a, clientTag, craft.InitAck(serverTag, 50)), request, bundle(b2, a2, clientTag, other)), true},
		"by a SACK":                {send(request, craft.SCTP(b2, a2, clientTag, craft.Sack(1), other.Chunk())), true},
		"by an answer":             {send(request, bundle(b2, a2, clientTag, data(50, firstAnswer()))), true},
		"by its ports":             {send(up(whole(1)), bundle(b2, "10.8.0.1:40000", clientTag, other)), true},
		"another peer on the port": {send(request, bundle(c, b, clientTag, other)), false},
	} {
		out := test.script.run(defaults)
		if m := out.Messages; len(m) != 2 || (m[0].Connection == m[1].Connection) != test.same || out.Problems != nil {
			t.Errorf("%s: %+v %v", name, m, out.Problems)
		}
	}
}
