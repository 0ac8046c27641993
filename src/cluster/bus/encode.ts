import { Block } from "../../bytes/block.ts";
import { writeLatin1 } from "../../bytes/latin1.ts";
import { clientPort, type Endpoint } from "../endpoint.ts";
import {
  type EndpointLayout,
  EXTENSION,
  EXTENSION_ALIGNMENT,
  ExtensionType,
  FORGOTTEN,
  HEADER,
  ID_BYTES,
  PUBLISH,
  RUMOUR,
  SIGNATURE,
  UPDATE,
  VERSION,
} from "./layout.ts";
import { type Extensions, type Header, type Heartbeat, MESSAGE_TYPES, type Message, type Packet } from "./packet.ts";

const BODY = HEADER.end;

function blankPacket(bodyBytes: number): Block {
  return new Block(Buffer.alloc(BODY + bodyBytes));
}

function writeEndpoint({ bytes, view }: Block, at: number, layout: EndpointLayout, endpoint: Endpoint, tls: boolean) {
  writeLatin1(bytes, at + layout.ip, endpoint.ip);
  view.setUint16(at + layout.port, clientPort(endpoint, tls));
  view.setUint16(at + layout.otherPort, clientPort(endpoint, !tls));
  view.setUint16(at + layout.busPort, endpoint.busPort);
}

function writeHeader(block: Block, header: Header, usesTls: boolean): void {
  const { bytes, view } = block;
  view.setUint32(HEADER.signature, SIGNATURE);
  view.setUint32(HEADER.length, bytes.length);
  view.setUint16(HEADER.version, VERSION);
  view.setBigUint64(HEADER.currentEpoch, header.currentEpoch);
  view.setBigUint64(HEADER.configEpoch, header.configEpoch);
  view.setBigUint64(HEADER.replicationOffset, BigInt(header.replicationOffset));
  writeLatin1(bytes, HEADER.senderId, header.senderId);
  header.slots.writeBitmap(bytes, HEADER.slots);
  writeLatin1(bytes, HEADER.masterId, header.masterId ?? "");
  writeEndpoint(block, 0, HEADER, header.endpoint, usesTls);
  view.setUint16(HEADER.nodeFlags, header.nodeFlags);
  bytes[HEADER.isClusterDown] = header.isClusterUp ? 0 : 1;
  bytes[HEADER.packetFlags] = header.packetFlags;
}

interface ExtensionPart {
  readonly type: number;
  readonly text: string;
  readonly length: number;
  readonly banSeconds?: number;
}

function extensionParts({ hostname, humanName, forgotten, shardId }: Extensions): ExtensionPart[] {
  const part = (type: number, text: string, dataBytes: number, banSeconds?: number): ExtensionPart => {
    const length = EXTENSION.data + Math.ceil(dataBytes / EXTENSION_ALIGNMENT) * EXTENSION_ALIGNMENT;
    return { type, text, length, banSeconds };
  };
  return [
    part(ExtensionType.Hostname, hostname, hostname.length + 1),
    part(ExtensionType.HumanName, humanName, humanName.length + 1),
    ...forgotten.map(({ id, banSeconds }) => part(ExtensionType.Forgotten, id, FORGOTTEN.end, banSeconds)),
    part(ExtensionType.ShardId, shardId ?? "", ID_BYTES),
  ].filter(({ text }) => text !== "");
}

function encodeHeartbeat({ gossip, extensions }: Heartbeat, usesTls: boolean): Block {
  const parts = extensions ? extensionParts(extensions) : [];
  const block = blankPacket(parts.reduce((sum, { length }) => sum + length, gossip.length * RUMOUR.end));
  const { bytes, view } = block;
  view.setUint16(HEADER.rumourCount, gossip.length);
  view.setUint16(HEADER.extensionCount, parts.length);
  let at: number = BODY;
  for (const rumour of gossip) {
    writeLatin1(bytes, at + RUMOUR.id, rumour.id);
    view.setUint32(at + RUMOUR.pingSent, rumour.pingSentSeconds);
    view.setUint32(at + RUMOUR.pongReceived, rumour.pongReceivedSeconds);
    writeEndpoint(block, at, RUMOUR, rumour.endpoint, usesTls);
    view.setUint16(at + RUMOUR.nodeFlags, rumour.nodeFlags);
    at += RUMOUR.end;
  }
  for (const { type, text, length, banSeconds } of parts) {
    view.setUint32(at + EXTENSION.length, length);
    view.setUint16(at + EXTENSION.type, type);
    writeLatin1(bytes, at + EXTENSION.data, text);
    if (banSeconds) view.setBigUint64(at + EXTENSION.data + FORGOTTEN.banSeconds, BigInt(banSeconds));
    at += length;
  }
  return block;
}

function encodeMessage(message: Message, usesTls: boolean): Block {
  switch (message.type) {
    case "ping":
    case "pong":
    case "meet":
      return encodeHeartbeat(message, usesTls);
    case "fail": {
      const block = blankPacket(ID_BYTES);
      writeLatin1(block.bytes, BODY, message.failedId);
      return block;
    }
    case "update": {
      const block = blankPacket(UPDATE.end);
      block.view.setBigUint64(BODY + UPDATE.configEpoch, message.configEpoch);
      writeLatin1(block.bytes, BODY + UPDATE.ownerId, message.ownerId);
      message.slots.writeBitmap(block.bytes, BODY + UPDATE.slots);
      return block;
    }
    case "publish":
    case "publishshard": {
      const { channel, payload } = message;
      const block = blankPacket(PUBLISH.data + channel.length + payload.length);
      block.view.setUint32(BODY + PUBLISH.channelLength, channel.length);
      block.view.setUint32(BODY + PUBLISH.payloadLength, payload.length);
      block.bytes.set(payload, writeLatin1(block.bytes, BODY + PUBLISH.data, channel));
      return block;
    }
    default:
      return blankPacket(0);
  }
}

/** `usesTls` is `tls-cluster`, which decides the order of a node's two client ports. */
export function encodePacket({ header, message }: Packet, usesTls: boolean): Buffer {
  const block = encodeMessage(message, usesTls);
  writeHeader(block, header, usesTls);
  block.view.setUint16(HEADER.type, MESSAGE_TYPES.indexOf(message.type));
  return block.bytes;
}
