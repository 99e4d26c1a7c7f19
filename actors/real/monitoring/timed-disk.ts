import type { Disk, File, Folder } from '../../../core/host.js';

/** Called as a sync begins; what it gives is called as that ends. */
type StartTimer = () => () => unknown;

export function withTimedSyncs(disk: Disk, startTimer: StartTimer): Disk {
  const timedFile = (file: File): File => ({
    size: () => file.size(),
    read: (offset, length) => file.read(offset, length),
    write: (offset, bytes) => file.write(offset, bytes),
    truncate: (size) => file.truncate(size),
    sync: () => file.sync().finally(startTimer()),
    close: () => file.close(),
  });
  const timedFolder = (folder: Folder): Folder => ({
    path: folder.path,
    list: () => folder.list(),
    open: (name) => folder.open(name).then(timedFile),
    create: (name) => folder.create(name).then(timedFile),
    rename: (from, to) => folder.rename(from, to),
    remove: (name) => folder.remove(name),
    sync: () => folder.sync(),
    close: () => folder.close(),
  });
  return { claim: (path) => disk.claim(path).then(timedFolder) };
}
