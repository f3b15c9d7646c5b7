// Comes before every file of the native engine, so that what Verilator prints goes through native.cpp.
int paneltwin_print(const char* format, ...);
#define VL_PRINTF paneltwin_print
