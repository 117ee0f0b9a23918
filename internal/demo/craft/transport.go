package craft

import "time"

// Between returns a connection with no handshake between two nodes.
func (c *Capture) Between(client, server Peer) *Connection {
	return &Connection{Client: client, Server: server, capture: c}
}

// Control adds a segment with no data, such as a SYN, a FIN or an RST.
func (c *Connection) Control(at time.Duration, fromServer bool, flags uint8) {
	p := c.Segment(fromServer, nil)
	p.TCPFlags = flags
	c.capture.Send(at, p)
	if from, _ := c.ends(fromServer); flags&(SYN|FIN) != 0 {
		from.seq++
	}
}

// Handshake adds the three segments that open the connection.
func (c *Connection) Handshake(at time.Duration) {
	c.Control(at, false, SYN)
	c.Control(at, true, SYN|ACK)
	c.Control(at, false, ACK)
}

// Close adds the three segments that end the connection, begun by one side.
func (c *Connection) Close(at time.Duration, byServer bool) {
	c.Control(at, byServer, FIN|ACK)
	c.Control(at, !byServer, FIN|ACK)
	c.Control(at, byServer, ACK)
}
