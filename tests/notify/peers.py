"""What messages are sent to: a web server, a mail server and a modem, all on this machine."""

import email
import email.policy
import json
import os
import pty
import re
import select
import socketserver
import threading
import tty
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.build import free_port


class _Served:
    """It listens inside a `with` block, on the same port each time. Outside one, the link is down."""

    def __init__(self):
        self.port, self.received = free_port(), []

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), self.handler)
        self._server.peer = self
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Web(_Served):
    refuses = ""
    """Whatever holds this gets 403."""

    class handler(BaseHTTPRequestHandler):
        def do_POST(self):
            peer, body = self.server.peer, self.rfile.read(int(self.headers["Content-Length"])).decode()
            is_refused = peer.refuses and peer.refuses in self.path + body
            if not is_refused:
                peer.received.append(json.loads(body))
            self.send_response(403 if is_refused else 200)
            self.send_header("Content-Length", "2")
            self.end_headers()
            self.wfile.write(b"{}")

        def log_message(self, *_):
            pass

    @property
    def url(self):
        return f"json://127.0.0.1:{self.port}/s3cret"


class Mail(_Served):
    class handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 test\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    text = b"".join(iter(self.rfile.readline, b".\r\n"))
                    self.server.peer.received.append(email.message_from_bytes(text, policy=email.policy.default))
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


class FakeModem:
    """On a pseudo-terminal. It echoes, and puts lines that nobody asked for before each answer."""

    NOISE = '\r\nRING\r\n\r\n+CMTI: "SM",3\r\n\r\n+CREG: 2\r\n\r\n^RSSI:17\r\n'

    def __init__(self, pin=None, tries=3, tells_tries=False, creg=1, cereg=None, at_prompt=False):
        self.pin, self.tries, self.tells_tries, self.creg, self.cereg = pin, tries, tells_tries, creg, cereg
        self.is_locked, self.busy_for = pin is not None, 0
        self.unknown_number, self.hangs = None, None
        self.commands, self.units = [], []
        self._length = 20 if at_prompt else None
        self._ours, self._theirs = pty.openpty()
        tty.setraw(self._theirs)
        self.port, self._ending = os.ttyname(self._theirs), False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending = True
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def _serve(self):
        line = ""
        while not self._ending:
            if not select.select([self._ours], [], [], 0.01)[0] or self.hangs == "always":
                continue
            heard = os.read(self._ours, 1024)
            os.write(self._ours, heard)
            for character in heard.decode():
                if character not in ("\r" if self._length is None else "\x1a\x1b"):
                    line += character
                    continue
                answer = self._command(line.lstrip("\x1b")) if self._length is None else self._unit(line, character)
                os.write(self._ours, (self.NOISE + (f"\r\n{answer}" if answer else "")).encode())
                line = ""

    def _unit(self, text, end):
        length, self._length = self._length, None
        if end == "\x1b":
            return "OK\r\n"
        if not re.fullmatch(f"00[0-9A-F]{{{2 * length}}}", text):
            return "+CMS ERROR: 304\r\n"
        if phone_of(unit := bytes.fromhex(text[2:])) == self.unknown_number:
            return "+CMS ERROR: 1\r\n"
        self.units.append(unit)
        return "" if self.hangs == "after sending" else f"+CMGS: {len(self.units)}\r\n\r\nOK\r\n"

    def _command(self, command):
        if not command:
            return ""
        self.commands.append(command)
        if command.startswith("AT+CPIN="):
            self.is_locked = command != f'AT+CPIN="{self.pin}"'
            self.tries = self.tries - 1 if self.is_locked else 3
            return "+CME ERROR: 16\r\n" if self.is_locked else "OK\r\n"
        if command == "AT+CPIN?" and self.busy_for:
            self.busy_for -= 1
            return "+CME ERROR: 14\r\n"
        if command.startswith("AT+CMGS=") and not self.is_locked and "AT+CMGF=0" in self.commands:
            self._length = int(command[8:])
            return "" if self.hangs == "before the prompt" else "> "
        sim = "READY" if not self.is_locked else "SIM PIN" if self.tries else "SIM PUK"
        answers = {"AT": "", "AT+CMEE=1": "", "AT+CMGF=0": "", "AT+CPIN?": f"+CPIN: {sim}"}
        answers["AT+CREG?"] = f"+CREG: 1,{self.creg}"
        if self.cereg is not None:
            answers["AT+CEREG?"] = f'+CEREG: 2,{self.cereg},"1A2B","01A2D001",7'
        if self.tells_tries:
            answers['AT+QPINC="SC"'] = f'+QPINC: "SC",{self.tries},10'
        return f"{answers[command]}\r\n\r\nOK\r\n" if command in answers else "ERROR\r\n"


def phone_of(unit):
    digits = "".join(f"{octet:02x}"[::-1] for octet in unit[4:])[: unit[2]]
    return f"+{digits}" if unit[3] == 0x91 else digits


def text_of(units):
    """Enough for plain English. Gammu checks the rest."""
    text = ""
    for unit in units:
        length, *data = unit[7 + (unit[2] + 1) // 2 :]
        bits = int.from_bytes(data, "little")
        text += "".join(chr(bits >> 7 * n & 127) for n in range(7 if unit[0] & 0x40 else 0, length))
    return text
