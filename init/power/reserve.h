/* A file that holds back some room, so that the end of a boot can be recorded on a full disk. */
#pragma once

/* Makes it in the folder, or as much of it as fits. */
void reserve_fill(int folder);
void reserve_release(int folder);
