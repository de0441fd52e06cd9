/* Moves a mount, also out of a shared one, which the kernel refuses. It may block. */
#pragma once

int mount_move(const char *source, const char *target);
