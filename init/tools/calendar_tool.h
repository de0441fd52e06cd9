/* initctl calendar: prints when a `calendar` line would come. */
#pragma once

int calendar_main(int argc, char **argv);
