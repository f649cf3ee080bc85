; ModuleID = 'server.c'
source_filename = "server.c"
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-pc-linux-gnu"

%struct.protocol = type { ptr, ptr }
%struct.conn = type { ptr, ptr, ptr }

@plain = dso_local constant %struct.protocol { ptr @read_plain, ptr @hang_up }, align 8, !dbg !0
@tls = dso_local constant %struct.protocol { ptr @read_tls, ptr @hang_up }, align 8, !dbg !5
@legacy = dso_local constant %struct.protocol { ptr @read_legacy, ptr @hang_up }, align 8, !dbg !24
@.str = private unnamed_addr constant [18 x i8] c"%s: %d handshakes\00", align 1, !dbg !26
@handshakes = internal global i32 0, align 4, !dbg !31

; Function Attrs: noinline nounwind optnone uwtable
define internal void @read_plain(ptr noundef %conn) #0 !dbg !42 {
entry:
  %conn.addr = alloca ptr, align 8
  store ptr %conn, ptr %conn.addr, align 8
    #dbg_declare(ptr %conn.addr, !44, !DIExpression(), !45)
  %0 = load ptr, ptr %conn.addr, align 8, !dbg !46
  %buffer = getelementptr inbounds %struct.conn, ptr %0, i32 0, i32 2, !dbg !47
  %1 = load ptr, ptr %buffer, align 8, !dbg !47
  %arrayidx = getelementptr inbounds i8, ptr %1, i64 0, !dbg !46
  store i8 112, ptr %arrayidx, align 1, !dbg !48
  ret void, !dbg !49
}

; Function Attrs: noinline nounwind optnone uwtable
define internal void @hang_up(ptr noundef %conn) #0 !dbg !50 {
entry:
  %conn.addr = alloca ptr, align 8
  store ptr %conn, ptr %conn.addr, align 8
    #dbg_declare(ptr %conn.addr, !51, !DIExpression(), !52)
  %0 = load ptr, ptr %conn.addr, align 8, !dbg !53
  %buffer = getelementptr inbounds %struct.conn, ptr %0, i32 0, i32 2, !dbg !54
  %1 = load ptr, ptr %buffer, align 8, !dbg !54
  call void @free(ptr noundef %1) #5, !dbg !55
  ret void, !dbg !56
}

; Function Attrs: noinline nounwind optnone uwtable
define internal void @read_tls(ptr noundef %conn) #0 !dbg !57 {
entry:
  %conn.addr = alloca ptr, align 8
  store ptr %conn, ptr %conn.addr, align 8
    #dbg_declare(ptr %conn.addr, !58, !DIExpression(), !59)
  %0 = load ptr, ptr %conn.addr, align 8, !dbg !60
  %buffer = getelementptr inbounds %struct.conn, ptr %0, i32 0, i32 2, !dbg !61
  %1 = load ptr, ptr %buffer, align 8, !dbg !61
  %arrayidx = getelementptr inbounds i8, ptr %1, i64 0, !dbg !60
  store i8 116, ptr %arrayidx, align 1, !dbg !62
  %2 = load i32, ptr @handshakes, align 4, !dbg !63
  %inc = add nsw i32 %2, 1, !dbg !63
  store i32 %inc, ptr @handshakes, align 4, !dbg !63
  ret void, !dbg !64
}

; Function Attrs: noinline nounwind optnone uwtable
define internal void @read_legacy(ptr noundef %conn) #0 !dbg !65 {
entry:
  %conn.addr = alloca ptr, align 8
  store ptr %conn, ptr %conn.addr, align 8
    #dbg_declare(ptr %conn.addr, !66, !DIExpression(), !67)
  %0 = load ptr, ptr %conn.addr, align 8, !dbg !68
  %buffer = getelementptr inbounds %struct.conn, ptr %0, i32 0, i32 2, !dbg !69
  %1 = load ptr, ptr %buffer, align 8, !dbg !69
  %arrayidx = getelementptr inbounds i8, ptr %1, i64 0, !dbg !68
  store i8 108, ptr %arrayidx, align 1, !dbg !70
  ret void, !dbg !71
}

; Function Attrs: noinline nounwind optnone uwtable
define dso_local i32 @main(i32 noundef %argc, ptr noundef %argv) #0 !dbg !72 {
entry:
  %retval = alloca i32, align 4
  %argc.addr = alloca i32, align 4
  %argv.addr = alloca ptr, align 8
  %log = alloca ptr, align 8
  %conn = alloca ptr, align 8
  store i32 0, ptr %retval, align 4
  store i32 %argc, ptr %argc.addr, align 4
    #dbg_declare(ptr %argc.addr, !76, !DIExpression(), !77)
  store ptr %argv, ptr %argv.addr, align 8
    #dbg_declare(ptr %argv.addr, !78, !DIExpression(), !79)
    #dbg_declare(ptr %log, !80, !DIExpression(), !81)
  %call = call ptr @allocate(i64 noundef 64), !dbg !82
  store ptr %call, ptr %log, align 8, !dbg !81
    #dbg_declare(ptr %conn, !83, !DIExpression(), !84)
  %0 = load i32, ptr %argc.addr, align 4, !dbg !85
  %cmp = icmp sgt i32 %0, 1, !dbg !86
  %1 = zext i1 %cmp to i64, !dbg !85
  %cond = select i1 %cmp, ptr @tls, ptr @plain, !dbg !85
  %call1 = call ptr @accept_one(ptr noundef %cond), !dbg !87
  store ptr %call1, ptr %conn, align 8, !dbg !84
  %2 = load ptr, ptr %conn, align 8, !dbg !88
  %on_read = getelementptr inbounds %struct.conn, ptr %2, i32 0, i32 0, !dbg !89
  %3 = load ptr, ptr %on_read, align 8, !dbg !89
  %4 = load ptr, ptr %conn, align 8, !dbg !90
  call void %3(ptr noundef %4), !dbg !88
  %5 = load ptr, ptr %log, align 8, !dbg !91
  %6 = load ptr, ptr %argv.addr, align 8, !dbg !92
  %arrayidx = getelementptr inbounds ptr, ptr %6, i64 0, !dbg !92
  %7 = load ptr, ptr %arrayidx, align 8, !dbg !92
  %8 = load i32, ptr @handshakes, align 4, !dbg !93
  %call2 = call i32 (ptr, i64, ptr, ...) @snprintf(ptr noundef %5, i64 noundef 64, ptr noundef @.str, ptr noundef %7, i32 noundef %8) #5, !dbg !94
  %9 = load ptr, ptr %conn, align 8, !dbg !95
  %on_close = getelementptr inbounds %struct.conn, ptr %9, i32 0, i32 1, !dbg !96
  %10 = load ptr, ptr %on_close, align 8, !dbg !96
  %11 = load ptr, ptr %conn, align 8, !dbg !97
  call void %10(ptr noundef %11), !dbg !95
  %12 = load ptr, ptr %log, align 8, !dbg !98
  %call3 = call i32 @puts(ptr noundef %12), !dbg !99
  ret i32 0, !dbg !100
}

; Function Attrs: noinline nounwind optnone uwtable
define internal ptr @allocate(i64 noundef %size) #0 !dbg !101 {
entry:
  %size.addr = alloca i64, align 8
  %block = alloca ptr, align 8
  store i64 %size, ptr %size.addr, align 8
    #dbg_declare(ptr %size.addr, !108, !DIExpression(), !109)
    #dbg_declare(ptr %block, !110, !DIExpression(), !111)
  %0 = load i64, ptr %size.addr, align 8, !dbg !112
  %call = call noalias ptr @malloc(i64 noundef %0) #6, !dbg !113
  store ptr %call, ptr %block, align 8, !dbg !111
  %1 = load ptr, ptr %block, align 8, !dbg !114
  %tobool = icmp ne ptr %1, null, !dbg !114
  br i1 %tobool, label %if.end, label %if.then, !dbg !116

if.then:                                          ; preds = %entry
  call void @abort() #7, !dbg !117
  unreachable, !dbg !117

if.end:                                           ; preds = %entry
  %2 = load ptr, ptr %block, align 8, !dbg !118
  ret ptr %2, !dbg !119
}

; Function Attrs: noinline nounwind optnone uwtable
define internal ptr @accept_one(ptr noundef %protocol) #0 !dbg !120 {
entry:
  %protocol.addr = alloca ptr, align 8
  %conn = alloca ptr, align 8
  store ptr %protocol, ptr %protocol.addr, align 8
    #dbg_declare(ptr %protocol.addr, !124, !DIExpression(), !125)
    #dbg_declare(ptr %conn, !126, !DIExpression(), !127)
  %call = call ptr @allocate(i64 noundef 24), !dbg !128
  store ptr %call, ptr %conn, align 8, !dbg !127
  %0 = load ptr, ptr %protocol.addr, align 8, !dbg !129
  %read = getelementptr inbounds %struct.protocol, ptr %0, i32 0, i32 0, !dbg !130
  %1 = load ptr, ptr %read, align 8, !dbg !130
  %2 = load ptr, ptr %conn, align 8, !dbg !131
  %on_read = getelementptr inbounds %struct.conn, ptr %2, i32 0, i32 0, !dbg !132
  store ptr %1, ptr %on_read, align 8, !dbg !133
  %3 = load ptr, ptr %protocol.addr, align 8, !dbg !134
  %close = getelementptr inbounds %struct.protocol, ptr %3, i32 0, i32 1, !dbg !135
  %4 = load ptr, ptr %close, align 8, !dbg !135
  %5 = load ptr, ptr %conn, align 8, !dbg !136
  %on_close = getelementptr inbounds %struct.conn, ptr %5, i32 0, i32 1, !dbg !137
  store ptr %4, ptr %on_close, align 8, !dbg !138
  %call1 = call ptr @allocate(i64 noundef 64), !dbg !139
  %6 = load ptr, ptr %conn, align 8, !dbg !140
  %buffer = getelementptr inbounds %struct.conn, ptr %6, i32 0, i32 2, !dbg !141
  store ptr %call1, ptr %buffer, align 8, !dbg !142
  %7 = load ptr, ptr %conn, align 8, !dbg !143
  ret ptr %7, !dbg !144
}

; Function Attrs: nounwind
declare i32 @snprintf(ptr noundef, i64 noundef, ptr noundef, ...) #1

declare i32 @puts(ptr noundef) #2

; Function Attrs: nounwind
declare void @free(ptr noundef) #1

; Function Attrs: nounwind allocsize(0)
declare noalias ptr @malloc(i64 noundef) #3

; Function Attrs: noreturn nounwind
declare void @abort() #4

attributes #0 = { noinline nounwind optnone uwtable "frame-pointer"="all" "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #1 = { nounwind "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #2 = { "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #3 = { nounwind allocsize(0) "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #4 = { noreturn nounwind "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #5 = { nounwind }
attributes #6 = { nounwind allocsize(0) }
attributes #7 = { noreturn nounwind }

!llvm.dbg.cu = !{!2}
!llvm.module.flags = !{!34, !35, !36, !37, !38, !39, !40}
!llvm.ident = !{!41}

!0 = !DIGlobalVariableExpression(var: !1, expr: !DIExpression())
!1 = distinct !DIGlobalVariable(name: "plain", scope: !2, file: !3, line: 24, type: !7, isLocal: false, isDefinition: true)
!2 = distinct !DICompileUnit(language: DW_LANG_C11, file: !3, producer: "Debian clang version 19.1.7 (3~deb12u1)", isOptimized: false, runtimeVersion: 0, emissionKind: FullDebug, globals: !4, splitDebugInlining: false, nameTableKind: None)
!3 = !DIFile(filename: "server.c", directory: ".", checksumkind: CSK_MD5, checksum: "09ceb7f3e6738c6cd8b5e6084ff7220e")
!4 = !{!0, !5, !24, !26, !31}
!5 = !DIGlobalVariableExpression(var: !6, expr: !DIExpression())
!6 = distinct !DIGlobalVariable(name: "tls", scope: !2, file: !3, line: 25, type: !7, isLocal: false, isDefinition: true)
!7 = !DIDerivedType(tag: DW_TAG_const_type, baseType: !8)
!8 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "protocol", file: !3, line: 8, size: 128, elements: !9)
!9 = !{!10, !23}
!10 = !DIDerivedType(tag: DW_TAG_member, name: "read", scope: !8, file: !3, line: 9, baseType: !11, size: 64)
!11 = !DIDerivedType(tag: DW_TAG_typedef, name: "handler", file: !3, line: 6, baseType: !12)
!12 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !13, size: 64)
!13 = !DISubroutineType(types: !14)
!14 = !{null, !15}
!15 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !16, size: 64)
!16 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "conn", file: !3, line: 12, size: 192, elements: !17)
!17 = !{!18, !19, !20}
!18 = !DIDerivedType(tag: DW_TAG_member, name: "on_read", scope: !16, file: !3, line: 13, baseType: !11, size: 64)
!19 = !DIDerivedType(tag: DW_TAG_member, name: "on_close", scope: !16, file: !3, line: 13, baseType: !11, size: 64, offset: 64)
!20 = !DIDerivedType(tag: DW_TAG_member, name: "buffer", scope: !16, file: !3, line: 14, baseType: !21, size: 64, offset: 128)
!21 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !22, size: 64)
!22 = !DIBasicType(name: "char", size: 8, encoding: DW_ATE_signed_char)
!23 = !DIDerivedType(tag: DW_TAG_member, name: "close", scope: !8, file: !3, line: 9, baseType: !11, size: 64, offset: 64)
!24 = !DIGlobalVariableExpression(var: !25, expr: !DIExpression())
!25 = distinct !DIGlobalVariable(name: "legacy", scope: !2, file: !3, line: 26, type: !7, isLocal: false, isDefinition: true)
!26 = !DIGlobalVariableExpression(var: !27, expr: !DIExpression())
!27 = distinct !DIGlobalVariable(scope: null, file: !3, line: 47, type: !28, isLocal: true, isDefinition: true)
!28 = !DICompositeType(tag: DW_TAG_array_type, baseType: !22, size: 144, elements: !29)
!29 = !{!30}
!30 = !DISubrange(count: 18)
!31 = !DIGlobalVariableExpression(var: !32, expr: !DIExpression())
!32 = distinct !DIGlobalVariable(name: "handshakes", scope: !2, file: !3, line: 17, type: !33, isLocal: true, isDefinition: true)
!33 = !DIBasicType(name: "int", size: 32, encoding: DW_ATE_signed)
!34 = !{i32 7, !"Dwarf Version", i32 5}
!35 = !{i32 2, !"Debug Info Version", i32 3}
!36 = !{i32 1, !"wchar_size", i32 4}
!37 = !{i32 8, !"PIC Level", i32 2}
!38 = !{i32 7, !"PIE Level", i32 2}
!39 = !{i32 7, !"uwtable", i32 2}
!40 = !{i32 7, !"frame-pointer", i32 2}
!41 = !{!"Debian clang version 19.1.7 (3~deb12u1)"}
!42 = distinct !DISubprogram(name: "read_plain", scope: !3, file: !3, line: 19, type: !13, scopeLine: 19, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !43)
!43 = !{}
!44 = !DILocalVariable(name: "conn", arg: 1, scope: !42, file: !3, line: 19, type: !15)
!45 = !DILocation(line: 19, column: 37, scope: !42)
!46 = !DILocation(line: 19, column: 45, scope: !42)
!47 = !DILocation(line: 19, column: 51, scope: !42)
!48 = !DILocation(line: 19, column: 61, scope: !42)
!49 = !DILocation(line: 19, column: 68, scope: !42)
!50 = distinct !DISubprogram(name: "hang_up", scope: !3, file: !3, line: 22, type: !13, scopeLine: 22, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !43)
!51 = !DILocalVariable(name: "conn", arg: 1, scope: !50, file: !3, line: 22, type: !15)
!52 = !DILocation(line: 22, column: 34, scope: !50)
!53 = !DILocation(line: 22, column: 47, scope: !50)
!54 = !DILocation(line: 22, column: 53, scope: !50)
!55 = !DILocation(line: 22, column: 42, scope: !50)
!56 = !DILocation(line: 22, column: 62, scope: !50)
!57 = distinct !DISubprogram(name: "read_tls", scope: !3, file: !3, line: 20, type: !13, scopeLine: 20, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !43)
!58 = !DILocalVariable(name: "conn", arg: 1, scope: !57, file: !3, line: 20, type: !15)
!59 = !DILocation(line: 20, column: 35, scope: !57)
!60 = !DILocation(line: 20, column: 43, scope: !57)
!61 = !DILocation(line: 20, column: 49, scope: !57)
!62 = !DILocation(line: 20, column: 59, scope: !57)
!63 = !DILocation(line: 20, column: 76, scope: !57)
!64 = !DILocation(line: 20, column: 80, scope: !57)
!65 = distinct !DISubprogram(name: "read_legacy", scope: !3, file: !3, line: 21, type: !13, scopeLine: 21, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !43)
!66 = !DILocalVariable(name: "conn", arg: 1, scope: !65, file: !3, line: 21, type: !15)
!67 = !DILocation(line: 21, column: 38, scope: !65)
!68 = !DILocation(line: 21, column: 46, scope: !65)
!69 = !DILocation(line: 21, column: 52, scope: !65)
!70 = !DILocation(line: 21, column: 62, scope: !65)
!71 = !DILocation(line: 21, column: 69, scope: !65)
!72 = distinct !DISubprogram(name: "main", scope: !3, file: !3, line: 43, type: !73, scopeLine: 43, flags: DIFlagPrototyped, spFlags: DISPFlagDefinition, unit: !2, retainedNodes: !43)
!73 = !DISubroutineType(types: !74)
!74 = !{!33, !33, !75}
!75 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !21, size: 64)
!76 = !DILocalVariable(name: "argc", arg: 1, scope: !72, file: !3, line: 43, type: !33)
!77 = !DILocation(line: 43, column: 14, scope: !72)
!78 = !DILocalVariable(name: "argv", arg: 2, scope: !72, file: !3, line: 43, type: !75)
!79 = !DILocation(line: 43, column: 27, scope: !72)
!80 = !DILocalVariable(name: "log", scope: !72, file: !3, line: 44, type: !21)
!81 = !DILocation(line: 44, column: 11, scope: !72)
!82 = !DILocation(line: 44, column: 17, scope: !72)
!83 = !DILocalVariable(name: "conn", scope: !72, file: !3, line: 45, type: !15)
!84 = !DILocation(line: 45, column: 18, scope: !72)
!85 = !DILocation(line: 45, column: 36, scope: !72)
!86 = !DILocation(line: 45, column: 41, scope: !72)
!87 = !DILocation(line: 45, column: 25, scope: !72)
!88 = !DILocation(line: 46, column: 5, scope: !72)
!89 = !DILocation(line: 46, column: 11, scope: !72)
!90 = !DILocation(line: 46, column: 19, scope: !72)
!91 = !DILocation(line: 47, column: 14, scope: !72)
!92 = !DILocation(line: 47, column: 44, scope: !72)
!93 = !DILocation(line: 47, column: 53, scope: !72)
!94 = !DILocation(line: 47, column: 5, scope: !72)
!95 = !DILocation(line: 48, column: 5, scope: !72)
!96 = !DILocation(line: 48, column: 11, scope: !72)
!97 = !DILocation(line: 48, column: 20, scope: !72)
!98 = !DILocation(line: 49, column: 10, scope: !72)
!99 = !DILocation(line: 49, column: 5, scope: !72)
!100 = !DILocation(line: 50, column: 5, scope: !72)
!101 = distinct !DISubprogram(name: "allocate", scope: !3, file: !3, line: 28, type: !102, scopeLine: 28, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !43)
!102 = !DISubroutineType(types: !103)
!103 = !{!104, !105}
!104 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: null, size: 64)
!105 = !DIDerivedType(tag: DW_TAG_typedef, name: "size_t", file: !106, line: 18, baseType: !107)
!106 = !DIFile(filename: "/usr/lib/llvm-19/lib/clang/19/include/__stddef_size_t.h", directory: "", checksumkind: CSK_MD5, checksum: "2c44e821a2b1951cde2eb0fb2e656867")
!107 = !DIBasicType(name: "unsigned long", size: 64, encoding: DW_ATE_unsigned)
!108 = !DILocalVariable(name: "size", arg: 1, scope: !101, file: !3, line: 28, type: !105)
!109 = !DILocation(line: 28, column: 30, scope: !101)
!110 = !DILocalVariable(name: "block", scope: !101, file: !3, line: 29, type: !104)
!111 = !DILocation(line: 29, column: 11, scope: !101)
!112 = !DILocation(line: 29, column: 26, scope: !101)
!113 = !DILocation(line: 29, column: 19, scope: !101)
!114 = !DILocation(line: 30, column: 10, scope: !115)
!115 = distinct !DILexicalBlock(scope: !101, file: !3, line: 30, column: 9)
!116 = !DILocation(line: 30, column: 9, scope: !101)
!117 = !DILocation(line: 31, column: 9, scope: !115)
!118 = !DILocation(line: 32, column: 12, scope: !101)
!119 = !DILocation(line: 32, column: 5, scope: !101)
!120 = distinct !DISubprogram(name: "accept_one", scope: !3, file: !3, line: 35, type: !121, scopeLine: 35, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !43)
!121 = !DISubroutineType(types: !122)
!122 = !{!15, !123}
!123 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !7, size: 64)
!124 = !DILocalVariable(name: "protocol", arg: 1, scope: !120, file: !3, line: 35, type: !123)
!125 = !DILocation(line: 35, column: 55, scope: !120)
!126 = !DILocalVariable(name: "conn", scope: !120, file: !3, line: 36, type: !15)
!127 = !DILocation(line: 36, column: 18, scope: !120)
!128 = !DILocation(line: 36, column: 25, scope: !120)
!129 = !DILocation(line: 37, column: 21, scope: !120)
!130 = !DILocation(line: 37, column: 31, scope: !120)
!131 = !DILocation(line: 37, column: 5, scope: !120)
!132 = !DILocation(line: 37, column: 11, scope: !120)
!133 = !DILocation(line: 37, column: 19, scope: !120)
!134 = !DILocation(line: 38, column: 22, scope: !120)
!135 = !DILocation(line: 38, column: 32, scope: !120)
!136 = !DILocation(line: 38, column: 5, scope: !120)
!137 = !DILocation(line: 38, column: 11, scope: !120)
!138 = !DILocation(line: 38, column: 20, scope: !120)
!139 = !DILocation(line: 39, column: 20, scope: !120)
!140 = !DILocation(line: 39, column: 5, scope: !120)
!141 = !DILocation(line: 39, column: 11, scope: !120)
!142 = !DILocation(line: 39, column: 18, scope: !120)
!143 = !DILocation(line: 40, column: 12, scope: !120)
!144 = !DILocation(line: 40, column: 5, scope: !120)
